"""Fits beside R's and statsmodels', on one core and the same data."""

import io
import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from statistics import fmean

import numpy as np
import pandas as pd
from measure import ONE_THREAD, Row, Skipped, seconds

from statedep import Panel
from statedep.commands.run import experiment_from
from statedep.estimators.fixed import FeCml
from statedep.estimators.mixture import Npmle, ReNormal
from statedep.sims.running.runner import task_for
from statedep.sims.running.task import Task

STATIC = ("dgp=static_normal", "n=500", "t=10", "estimators=[pooled]")


def npmle(_: Path) -> Iterator[Row]:
    panels = _samples(_task(STATIC, 6))
    # The two sides take turns, so that a machine whose speed drifts treats them alike.
    turns = [(_r("npmle", ["flexmix"], [panel]), _fit_seconds(Npmle(lags=0), panel)) for panel in panels]
    r, ours = pd.concat([theirs for theirs, _ in turns], ignore_index=True), fmean(ours for _, ours in turns)
    ahead = np.array([Npmle(lags=0, stop="fixed", points=k).fit(p).loglik for p in panels for k in range(1, 7)])
    lead = ahead - r["loglik"].to_numpy()
    detail = (
        f"first sample at K=4: {ahead[3]:.4f} against {r['loglik'][3]:.4f}; "
        f"our lead over {lead.size} fits: {lead.min():.1e} to {lead.max():.3f}"
    )
    yield _ratio("NPMLE by AIC, 500 × 10 / flexmix, K = 1..6", ours, r["seconds"].sum() / len(panels), detail)


def replication(_: Path) -> Iterator[Row]:
    design = ("dgp=finmix", "dgp.lag=-1", "estimators=[fe_cml,pooled,re_mixture]")
    task, many = _task(design, 10), _task(design, 500)
    panels = _samples(task)
    turns = [
        (_r("replication", ["flexmix", "survival"], part), seconds(many.compute, 5))
        for part in (panels[:5], panels[5:])
    ]
    r = pd.concat([theirs for theirs, _ in turns])
    theirs = r.groupby("fit")["loglik"].mean()
    detail = "; ".join(
        f"{name} {np.mean([estimator.fit(panel).loglik for panel in panels]):.4f} against {theirs[name]:.4f}"
        for name, estimator in task.estimators.items()
    )
    ours = fmean(ours for _, ours in turns) / len(many.replications)
    work = "One Aguirregabiria–Carro replication / clogit + glm + flexmix"
    yield _ratio(work, ours, r["seconds"].sum() / len(panels), detail)


def normal(_: Path) -> Iterator[Row]:
    panels, estimator = _samples(_task(STATIC, 3)), ReNormal(lags=0)
    r = _r("normal", ["lme4"], panels)
    ours = fmean(_fit_seconds(estimator, panel) for panel in panels)
    detail = f"{np.mean([estimator.fit(panel).loglik for panel in panels]):.4f} against {r['loglik'].mean():.4f}"
    yield _ratio("Normal random intercept, 500 × 10 / glmer, 25 nodes", ours, r["seconds"].mean(), detail)


def conditional(data: Path) -> Iterator[Row]:
    if not (data / "psid.csv").exists():
        raise Skipped(f"there is no psid.csv in {data}; choose the folder with --data")
    frame = pd.read_csv(data / "psid.csv").eval("linch = log(INCH / 1000)")
    columns, estimator, peers = ["KID1", "KID2", "KID3", "linch"], FeCml(lags=0), {}
    panel = Panel.read(frame, id="id", time="t", outcome="y", covariates=columns)
    try:
        peers["clogit"] = tuple(_r("conditional", ["survival"], [panel]).loc[0, ["seconds", "loglik"]])
    except Skipped as reason:
        print(f"Without clogit: {reason}.")
    if find_spec("statsmodels"):
        from statsmodels.discrete.conditional_models import ConditionalLogit

        moving = frame[frame.groupby("id")["y"].transform("nunique") > 1]
        model = ConditionalLogit(moving["y"], moving[columns], groups=moving["id"])
        peers["statsmodels"] = seconds(model.fit, 1), model.fit().llf
    else:
        print("Without statsmodels: it is not installed.")
    if not peers:
        raise Skipped("neither peer is installed")
    theirs = ", ".join(f"{name} {loglik:.4f} in {time:.3f} s" for name, (time, loglik) in peers.items())
    detail, fastest = f"{estimator.fit(panel).loglik:.4f} against {theirs}", min(peers, key=peers.__getitem__)
    yield _ratio(
        f"Static conditional logit, PSID / {fastest}", _fit_seconds(estimator, panel), peers[fastest][0], detail
    )


def _task(overrides: Sequence[str], replications: int) -> Task:
    experiment = experiment_from(overrides, None, {})
    cell = experiment.cells[0]
    return task_for(cell, experiment.objects, cell.members, range(replications))


def _samples(task: Task) -> list[Panel]:
    return [panel for replication in task.replications if (panel := task.sample(replication))]


def _fit_seconds(estimator: FeCml | Npmle | ReNormal, panel: Panel) -> float:
    # A panel remembers work that estimators share, so each fit gets a copy that remembers nothing.
    return seconds(lambda: estimator.fit(replace(panel)), 21)


def _ratio(work: str, ours: float, theirs: float, logliks: str) -> Row:
    measured = f"{theirs / ours:,.0f}× ({1e3 * ours:.2f} ms, {1e3 * theirs:,.0f} ms)"
    return Row(work, measured, f"log-likelihood: {logliks}")


def _r(job: str, packages: Sequence[str], panels: Sequence[Panel]) -> pd.DataFrame:
    if not shutil.which("Rscript"):
        raise Skipped("R is not installed")
    for package in packages:
        if subprocess.run(["Rscript", "-e", f"library({package})"], capture_output=True).returncode:
            raise Skipped(f"R's package {package} is not installed")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "samples.csv")
        pd.concat([panel.to_frame().assign(sample=k) for k, panel in enumerate(panels)]).to_csv(file, index=False)
        words = ["Rscript", str(Path(__file__).with_suffix(".R")), job, str(file)]
        printed = subprocess.run(words, stdout=subprocess.PIPE, text=True, check=True, env=os.environ | ONE_THREAD)
    return pd.read_csv(io.StringIO(printed.stdout))
