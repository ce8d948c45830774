"""The fixed-effects estimators for covariates, in CPU seconds on one core, two of them beside R's cquad and bife."""

import os
import shutil
import statistics
import subprocess
import tempfile
import time
import tracemalloc
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from measure import ONE_THREAD, Row, Skipped

from statedep import Panel
from statedep.estimators.base import Estimator
from statedep.estimators.fixed import FeCorrected, FeMoments, FePseudo
from statedep.sims.latent import LatentIndex

COVARIATES = ("KID1", "KID2", "KID3", "income")


def moments(data: Path) -> Iterator[Row]:
    seconds, lag = _ours(FeMoments(), _psid(data, (*COVARIATES, "AGE", "AGE2")), 3)
    yield Row("fe_moments, PSID with six covariates", f"{seconds:.2f} s", f"lag: {lag:.4f}")
    tracemalloc.start()
    seconds, lag = _ours(FeMoments(), _large(8), 1)
    gigabytes = tracemalloc.get_traced_memory()[1] / 2**30
    tracemalloc.stop()
    measured = f"{seconds:.0f} s, {gigabytes:.2f} GB of arrays"
    yield Row("fe_moments, 100,000 × 8 with three covariates", measured, f"lag: {lag:.4f}")


def pseudo(data: Path) -> Iterator[Row]:
    yield _beside("fe_pseudo, PSID with four covariates", FePseudo(), "cquad", _psid(data, COVARIATES))


def corrected(_: Path) -> Iterator[Row]:
    yield _beside("fe_corrected with effects, 100,000 × 10", FeCorrected(), "bife", _large(10))


def _psid(data: Path, covariates: Sequence[str]) -> Panel:
    if not (data / "psid.csv").exists():
        raise Skipped(f"there is no psid.csv in {data}; choose the folder with --data")
    frame = pd.read_csv(data / "psid.csv").eval("income = log(INCH)").eval("AGE2 = AGE ** 2")
    return Panel.read(frame, id="id", time="t", outcome="y", covariates=list(covariates))


def _large(periods: int) -> Panel:
    covariates = {"a": {"slope": 0.5, "selection": 0.5}, "b": {"slope": -0.5, "ar": 0.5}, "c": {"slope": 0.2}}
    process = LatentIndex.from_config({"lag": 1.0, "heterogeneity": {"sds": 1.0}, "covariates": covariates})
    return process.simulate(100_000, periods, np.random.default_rng(1))


def _ours(estimator: Estimator, panel: Panel, repeats: int) -> tuple[float, float]:
    """The median CPU time, after a small fit that loads the kernels, and the lag."""
    estimator.fit(panel.take(np.arange(500)))
    times = []
    for _ in range(repeats):
        start = time.process_time()
        fit = estimator.fit(replace(panel))  # a copy remembers no shared work
        times.append(time.process_time() - start)
    return statistics.median(times), fit.estimates["lag"]


def _beside(work: str, estimator: Estimator, package: str, panel: Panel) -> Row:
    if not shutil.which("Rscript"):
        raise Skipped("R is not installed")
    if subprocess.run(["Rscript", "-e", f"library({package})"], capture_output=True).returncode:
        raise Skipped(f"R's package {package} is not installed")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "panel.csv")
        panel.to_frame().to_csv(file, index=False)
        words = ["Rscript", str(Path(__file__).with_suffix(".R")), package, str(file)]
        printed = subprocess.run(words, stdout=subprocess.PIPE, text=True, check=True, env=os.environ | ONE_THREAD)
    (theirs, their_lag), (ours, lag) = map(float, printed.stdout.split()), _ours(estimator, panel, 3)
    measured = f"{theirs / ours:,.1f}× ({1e3 * ours:,.0f} ms, {1e3 * theirs:,.0f} ms)"
    return Row(
        f"{work} / {package}",
        measured,
        f"lag: {lag:.4f} against {their_lag:.4f}",
    )
