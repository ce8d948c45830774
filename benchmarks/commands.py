"""Whole commands: their time, their memory, and how both grow."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from measure import Row, Skipped, command, seconds

import statedep
from statedep.sims.config.catalog import Catalog
from statedep.sims.config.parts import make_process
from statedep.sims.config.targets import make_estimator


def cores(_: Path) -> Iterator[Row]:
    if (os.cpu_count() or 1) < 2:
        raise Skipped("there is one core")
    study = ["run", "dgp=static_normal", "n=500", "t=10", "plots=false"]
    study += ["estimators=[npmle]", "estimators.npmle.lags=0"]
    command(*study, "replications=2")
    times = np.array([[command(*study, "replications=6000", f"jobs={j}").seconds for j in (1, 2)] for _ in range(3)])
    (one, two), turns = times.mean(axis=0), ", ".join(f"{a / b:.2f}×" for a, b in times)
    measured, detail = f"{one / two:.2f}× ({two:.0f} s, {one:.0f} s)", f"start-up included; in three turns {turns}"
    yield Row("Two cores / one, 6,000 NPMLE replications", measured, "1.8×", bool(one / two >= 1.8), detail)


def papers(data: Path) -> Iterator[Row]:
    words = ["replicate", *(["--data", str(data.resolve())] if (data / "ketchup.csv").exists() else [])]
    command(*words, "replications=2", "plots=false")
    cost = command(*words)
    measured, met = f"{cost.seconds:.0f} s, {cost.megabytes:.0f} MB", cost.seconds < 135 and cost.megabytes < 1024
    yield Row("statedep replicate, five papers", measured, "about 120 s, 1 GB", met, f"{os.cpu_count()} cores")


def start(_: Path) -> Iterator[Row]:
    for work, words in (("statedep run", ["run"]), ("statedep replicate", ["replicate"])):
        with tempfile.TemporaryDirectory() as cache:
            small = (*words, "replications=4", "plots=false", "jobs=2")
            cold, warm = (command(*small, environment={"NUMBA_CACHE_DIR": cache}) for _ in range(2))
        extra, said = cold.seconds - warm.seconds, [cost.messages.count("Compiling") for cost in (cold, warm)]
        detail = f"messages in the first run and the second: {said[0]} and {said[1]}"
        yield Row(f"Compilation, first {work}", f"{extra:.0f} s", "about 30 s", extra < 35 and said == [1, 0], detail)
    quick = seconds(lambda: command("--help"), 9)
    yield Row("statedep --help", f"{quick:.2f} s", "0.3 s", quick <= 0.3)


def replications(_: Path) -> Iterator[Row]:
    study, sizes = ("run", "dgp=finmix", "n=200", "estimators=[pooled]"), (10**4, 10**5, 10**6)
    command(*study, "replications=2")
    few, some, many = (command(*study, f"replications={size}") for size in sizes)
    rates = 1e3 * np.diff([few.seconds, some.seconds, many.seconds]) / np.diff(sizes)
    yield Row(
        "One million replications of one estimator",
        f"{many.seconds:.0f} s, {many.megabytes:.0f} MB",
        "linear, 1 GB",
        bool(rates[1] < 1.25 * rates[0] and many.megabytes < 1024),
        f"a further replication costs {rates[0]:.3f} ms up to 100,000, then {rates[1]:.3f} ms",
    )


def reading(_: Path) -> Iterator[Row]:
    process, times = make_process(Catalog().expand("dgp", {"use": "finmix"})), []
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "panel.csv")
        for units in (10**5, 10**6):
            process.simulate(units, 8, np.random.default_rng(1)).to_frame().to_csv(file, index=False)
            times.append(seconds(lambda: statedep.fit(file, "estimators=[fe_cml]", id="id", time="t", outcome="y"), 5))
        pandas = seconds(lambda: pd.read_csv(file), 5)
        cost = command("fit", str(file), "--id", "id", "--time", "t", "--outcome", "y", "--json", "estimators=[fe_cml]")
    yield Row(
        "Read and fit a CSV of 1,000,000 × 8",
        f"{times[1]:.2f} s, {cost.megabytes:.0f} MB",
        f"{2 * pandas + 1:.2f} s, 2 GB",
        times[1] < 2 * pandas + 1 and cost.megabytes < 2048,
        f"pandas.read_csv alone {pandas:.2f} s; a tenth of the rows {times[0]:.2f} s; "
        f"as a command, with Python's start, {cost.seconds:.1f} s",
    )


def single_fits(_: Path) -> Iterator[Row]:
    catalog = Catalog()
    for work, dgp, n, t, options, target in (
        ("Probit with AR(1) errors", "latent_markov", 1000, 5, {"use": "probit", "errors": "ar1"}, 1),
        ("Five Markov types, 20 starts", "danish_workers", 2571, 24, {"use": "markov_mixture", "types": 5}, 1),
        ("1,000 bootstrap resamples", "brands", 1000, 8, {"use": "fe_multinomial", "bootstrap": 1000, "jobs": 1}, 10),
    ):
        process = make_process(catalog.expand("dgp", {"use": dgp}))
        estimator, rng = make_estimator(work, catalog.expand("estimators", options)), np.random.default_rng(1)
        cost = seconds(lambda: estimator.fit(process.simulate(n, t, rng)), 3)  # noqa: B023
        yield Row(f"{work}, {n:,} × {t}", f"{cost:.2f} s", f"{target} s", cost <= target)
