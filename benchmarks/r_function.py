"""What it costs to send a sample to R and get estimates back."""

import shutil
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from measure import Row, Skipped, seconds

from statedep import Panel, RFunction
from statedep.sims.experiment.own_code import as_estimator
from statedep.sims.experiment.r.session import r_kept


def r_overhead(_: Path) -> Iterator[Row]:
    if not shutil.which("Rscript"):
        raise Skipped("R is not installed")
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder, r_kept():
        file = Path(folder, "clock.R")
        file.write_text('fit <- function(data) data.frame(estimand = "cpu", estimate = sum(proc.time()[1:2]), se = 1)')
        estimator = as_estimator(RFunction(file))
        for n, covariates, repeats in ((1000, 0, 500), (1000, 3, 500), (100_000, 3, 10)):
            x = rng.normal(size=(n, 8, covariates)) if covariates else None
            call = partial(estimator.fit, Panel.from_array(rng.random((n, 8)) < 0.5, x))
            elapsed = seconds(call, repeats)
            clocks = [call().estimates["cpu"] + time.process_time() for _ in range(repeats + 1)]
            work = f"An R function that only reads its clock, {n:,} × 8, {covariates} covariates"
            cpu = (clocks[-1] - clocks[0]) / repeats
            yield Row(work, f"{1e3 * elapsed:.1f} ms a fit, {1e3 * cpu:.1f} ms of CPU in Python and R")
