from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_same_estimates

import statedep
from statedep import InputError
from statedep.sims.equations import Equations

QUICK = {"estimators": ["fe_cml"], "n": 500, "t": 5, "jobs": 1, "plots": False, "limits": False}


@dataclass
class Own:
    lag: float

    def simulate(self, n, t, rng):
        effect, y = rng.normal(size=n), np.zeros((n, t), dtype=int)
        for s in range(t):
            y[:, s] = effect + self.lag * y[:, s - 1] + rng.logistic(size=n) > 0
        return y


def by_degrees(df):
    return Equations(unit={"a": f"student({5 * df})"}, index="a + L(y)", errors="logistic(0, 1)")


@pytest.mark.parametrize(
    ("overrides", "dgp"),
    [
        (["dgp.lag=1,1.01"], "finmix"),
        (["dgp.lag=1,1.01", "dgp.missing.rate=0.1"], "mixnor"),
        (["dgp.lag=1,1.01", "sampling=counts"], "finmix"),
        (["dgp.types.0.transitions.0=0.1,0.101"], "markov_types"),
        ([], {"low": Own(1), "high": Own(1.01)}),
        ([], {"low": by_degrees(1), "high": by_degrees(1.01)}),
    ],
)
def test_common_draws_make_neighbours_alike(overrides, dgp):
    dgp = list(dgp.items()) if isinstance(dgp, dict) else dgp

    def correlation(**more):
        found = statedep.run(*overrides, dgp=dgp, replications=100, **QUICK, **more).estimates
        return np.corrcoef(found.query("estimand == 'lag'")["estimate"].to_numpy().reshape(2, -1))[0, 1]

    assert correlation(common_draws=True, out="common") > 0.9
    assert abs(correlation(out="apart")) < 0.35


def test_differences_are_those_of_the_summary_with_paired_errors():
    study = statedep.run("dgp.lag=1.2,1,1.1", "seed=1,2", common_draws=True, replications=200, **QUICK)
    rows = study.differences.query("estimand == 'lag'")
    assert rows[["seed", "from", "to"]].values.tolist() == [[1, 1, 1.1], [1, 1.1, 1.2], [2, 1, 1.1], [2, 1.1, 1.2]]
    summary = study.summary.query("estimand == 'lag' and seed == 1").set_index("dgp.lag")
    for name in ("mean", "bias", "sd", "rmse", "coverage", "rejection"):
        assert rows[name].iloc[0] == pytest.approx(summary[name][1.1] - summary[name][1], abs=1e-12)
    paired = study.estimates.query("estimand == 'lag' and seed == 1").pivot(index="replication", columns="dgp.lag")
    assert rows["bias_mcse"].iloc[0] == pytest.approx((paired["estimate"][1.1] - paired["estimate"][1]).sem())
    assert Path(study.directory, "differences.csv").exists()
    assert statedep.report(study.directory).differences.equals(study.differences)


def test_the_paired_errors_are_the_spread_over_repeated_studies():
    seeds = ",".join(map(str, range(60)))
    options = QUICK | {"n": 300, "estimators": ["pooled"], "dgp": "nouh", "estimands": ["lag"]}
    rows = statedep.run("dgp.lag=0.2,0.4", f"seed={seeds}", common_draws=True, replications=100, **options).differences
    rows = rows.query("estimand == 'lag'")
    for name in ("bias", "sd", "rmse", "coverage", "rejection"):
        assert np.sqrt((rows[f"{name}_mcse"] ** 2).mean()) == pytest.approx(rows[name].std(), rel=0.3)


def test_such_a_run_resumes_and_replays_and_is_another_design():
    options = QUICK | {"common_draws": True}
    statedep.run(replications=5, out="resumed", **options)
    resumed, whole = (statedep.run(replications=10, out=out, **options) for out in ("resumed", "whole"))
    assert_same_estimates(resumed.estimates, whole.estimates)
    stored = whole.estimates.query("replication == 7 and estimand == 'lag'")["estimate"].item()
    assert statedep.replay("whole", 7).fits["fe_cml"].estimates["lag"] == stored
    with pytest.raises(InputError, match="common_draws"):
        statedep.run(replications=10, out="whole", **QUICK)
    with pytest.raises(InputError, match="independent designs"):
        statedep.solve(vary="dgp.lag", between=(0, 1), until="rejection=0.8", **options)
