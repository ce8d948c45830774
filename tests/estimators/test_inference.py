"""Standard errors, p-values, Hausman tests and bootstrap intervals, against statsmodels, SciPy and closed forms."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest
import statsmodels.api as sm
from helpers import process, rng
from scipy import stats
from scipy.special import expit

import statedep
from statedep import Fit, Panel
from statedep.estimators.base import Estimator
from statedep.estimators.mixture import Pooled

Z = stats.norm.ppf(0.975)
UNITS = 300
CLUSTERS = np.arange(UNITS) % 12


@pytest.fixture(scope="module")
def sample():
    return process("finmix_normal_x").simulate(UNITS, 5, rng())


def fixed(estimates, se=1.0, **fields):
    """An estimator that always returns this."""
    return lambda panel: Fit(estimates, se**2 * np.eye(len(estimates)), **fields)


def mean_of(values):
    """An estimator of the mean of `values(y)`, which it calls `lag`."""

    def estimator(panel):
        own = values(panel.y)
        mean = np.average(own, weights=panel.mass)
        influence = (own - mean)[:, None] / panel.n_units
        return Fit({"lag": mean}, (panel.counts @ influence**2)[None], influence)

    return estimator


def second(y):
    return 1.0 * y[:, 1]


def later(y):
    return y[:, 1:].mean(axis=1)


@pytest.mark.parametrize(
    ("se", "weights", "clusters"),
    [
        ("hessian", None, None),
        ("opg", None, None),
        ("sandwich", None, None),
        ("auto", 1.0 + np.arange(UNITS) % 4, None),
        ("auto", None, CLUSTERS),
        ("auto", 1.0 + np.arange(UNITS) % 5, CLUSTERS),
    ],
    ids=["hessian", "opg", "sandwich", "weights", "clusters", "both"],
)
def test_each_kind_of_error_of_a_logit_and_of_its_average_effect(sample, se, weights, clusters):
    w = np.ones(UNITS) if weights is None else weights / weights.mean()
    x = np.stack([np.ones((UNITS, 4)), sample.y[:, :-1], sample.x[:, 1:, 0]], axis=2)
    model = sm.GLM(sample.y[:, 1:].ravel(), x.reshape(-1, 3), sm.families.Binomial(), var_weights=np.repeat(w, 4))
    theta = model.fit(tol=1e-12).params
    scores, bread = model.score_obs(theta).reshape(UNITS, 4, 3).sum(axis=1), np.linalg.inv(-model.hessian(theta))

    after = [x * [1, 0, 1] + [0, last, 0] for last in (0, 1)]
    effects = (expit(after[1] @ theta) - expit(after[0] @ theta)).mean(axis=1)
    low, high = ((stats.logistic.pdf(at @ theta)[:, :, None] * at).mean(axis=1) for at in after)
    ame = np.average(effects, weights=w)
    jacobian = np.vstack([np.eye(3), np.average(high - low, axis=0, weights=w)])
    averaging = np.outer(w * (effects - ame) / UNITS, [0, 0, 0, 1])
    if se in ("hessian", "opg"):
        covariance = jacobian @ (bread if se == "hessian" else np.linalg.inv(scores.T @ scores)) @ jacobian.T
        covariance += averaging.T @ averaging
    else:
        errors = scores @ bread @ jacobian.T + averaging
        errors = errors if clusters is None else np.eye(12)[clusters].T @ errors * np.sqrt(12 / 11)
        covariance = errors.T @ errors

    fit = Pooled(se=se).fit(Panel.from_array(sample.y, sample.x, ["x"], weights=weights, clusters=clusters))
    names = ["intercept", "lag", "x", "ame"]
    places = [list(fit.estimates).index(name) for name in names]
    assert [fit.estimates[name] for name in names] == pytest.approx([*theta, ame], abs=1e-7)
    np.testing.assert_allclose(fit.covariance[np.ix_(places, places)], covariance, rtol=1e-5)


def test_wald_p_values_and_intervals(sample):
    estimates = {"lag": 0.8, "ame": -0.3, "x": 0.0}
    analysis = statedep.fit(sample, estimators={"mine": fixed(estimates, se=0.5)})
    rows, values = analysis.to_frame(), np.array(list(estimates.values()))
    assert rows["p_value"].tolist() == pytest.approx(2 * stats.norm.sf(np.abs(values) / 0.5), rel=1e-10)
    np.testing.assert_allclose(rows[["lower", "upper"]].T, stats.norm.interval(0.95, values, 0.5), rtol=1e-10)
    analysis.save("fit")
    assert "Wald p-value,0.1096\n" in Path("fit/tables/results.csv").read_text(encoding="utf-8")
    lines = analysis.to_latex(paper=True).splitlines()
    place = next(number for number, line in enumerate(lines) if line.startswith("lag"))
    assert "0.8000" in lines[place]
    assert "(0.5000)" in lines[place + 1]


@pytest.mark.parametrize(
    ("z", "interval", "shown"),
    [(1.97, (0.1, 5), True), (1.97, (-0.1, 5), False), (1.95, (-0.1, 5), True), (1.95, (0.1, 5), False)],
)
def test_a_wald_p_value_that_contradicts_a_better_interval_is_left_out(sample, z, interval, shown):
    mine = fixed({"lag": z}, intervals={"lag": interval})
    (p,) = statedep.fit(sample, estimators={"mine": mine}).to_frame()["p_value"]
    assert p == pytest.approx(2 * stats.norm.sf(z) if shown else np.nan, nan_ok=True)


def hausman(panel, robust, efficient):
    return statedep.fit(panel, "hausman.robust=robust", estimators={"robust": robust, "efficient": efficient})


def test_the_hausman_tests_of_a_fit(sample):
    tests = hausman(sample, mean_of(second), mean_of(later)).tests.set_index("variance")
    a, b = second(sample.y), later(sample.y)
    for variance, value in {"influence": np.var(a - b), "classical": np.var(a) - np.var(b)}.items():
        statistic = UNITS * np.mean(a - b) ** 2 / value
        expected = [statistic, 1, stats.chi2.sf(statistic, 1)]
        assert tests.loc[variance, ["statistic", "df", "p_value"]].tolist() == pytest.approx(expected), variance


def test_a_classical_variance_that_is_negative_gives_no_p_value(sample):
    tests = hausman(sample, mean_of(later), mean_of(second)).tests.set_index("variance")
    assert tests.loc["classical", "statistic"] < 0
    assert tests["p_value"].isna().to_dict() == {"influence": False, "classical": True}


def test_the_hausman_test_with_clusters_is_a_clustered_test_of_a_mean(sample):
    tests = hausman(Panel.from_array(sample.y, clusters=CLUSTERS), mean_of(second), mean_of(later)).tests
    model = sm.OLS(second(sample.y) - later(sample.y), np.ones(UNITS))
    (expected,) = model.fit(cov_type="cluster", cov_kwds={"groups": CLUSTERS}, use_t=False).pvalues
    assert tests.set_index("variance").loc["influence", "p_value"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("z", "on_the_lag", "rejected"),
    [(1.97, "positive", "efficient"), (-1.97, "negative", "efficient"), (1.95, "cannot tell", "no model")],
)
def test_the_sentences_judge_at_five_percent(sample, z, on_the_lag, rejected):
    findings = hausman(sample, fixed({"lag": 5 * z}, se=5), fixed({"lag": z}, se=3)).findings
    assert on_the_lag in findings[0]
    assert f"rejects {rejected}" in findings[1]


def test_the_hausman_tests_of_a_study():
    values = {"robust": lambda y: 1.0 * y[:, 0], "efficient": later, "gap": lambda y: y[:, 0] - later(y)}
    estimators = {name: mean_of(value) for name, value in values.items()}
    settings = {"dgp": "finmix", "n": 40, "t": 5, "replications": 200, "limits": False, "plots": False, "jobs": 1}
    study = statedep.run("hausman.robust=robust", estimators=estimators, **settings)
    wide = study.estimates.pivot(index="replication", columns="estimator", values=["estimate", "se"])
    estimates, variances = wide["estimate"], wide["se"] ** 2
    tests = study.tests[study.tests["estimator"] == "robust vs efficient"].set_index("variance")
    for kind, variance in {
        "influence": variances["gap"],
        "classical": variances["robust"] - variances["efficient"],
        "replications": estimates["robust"].var() - estimates["efficient"].var(),
    }.items():
        assert tests.loc[kind, "negative"] == np.sum(variance <= 0)
        for column, level in {"rejection_01": 0.01, "rejection": 0.05, "rejection_10": 0.1}.items():
            rejected = (variance > 0) & (estimates["gap"] ** 2 > stats.chi2.isf(level, 1) * variance)
            assert 0 < tests.loc[kind, column] == pytest.approx(rejected.mean()), (kind, level)
            if kind != "replications":
                assert tests.loc[kind, f"{column}_mcse"] == pytest.approx(stats.sem(1.0 * rejected))


@pytest.mark.parametrize(("draws", "rank"), [(39, 1), (199, 5)])
def test_a_bootstrap_interval_ends_at_order_statistics_of_whole_resamples(sample, draws, rank):
    seen = []

    @dataclass(frozen=True)
    class Mean(Estimator):
        def estimate(self, panel):
            assert panel.n_units == UNITS
            seen.append(np.average(panel.x[:, 0, 0], weights=panel.mass))
            return Fit({"mean": seen[-1]})

    bounds = Mean(interval="bootstrap", interval_draws=draws).fit(sample).bounds["mean"]
    resamples = sorted(seen[1:])
    assert len(resamples) == draws
    assert bounds == pytest.approx((resamples[rank - 1], resamples[-rank]))


@pytest.mark.parametrize(("name", "widest"), [("lag", 8), ("ame", 1)])
@pytest.mark.parametrize("factor", [0.99, 1.01])
def test_an_interval_that_says_next_to_nothing_is_remarked(sample, name, widest, factor):
    @dataclass(frozen=True)
    class Vague(Estimator):
        def estimate(self, panel):
            return fixed({name: 0.1}, se=factor * widest / (2 * Z))(panel)

    assert ("Barely identified" in Vague().fit(sample).message) == (factor > 1)


def test_an_updated_fit_forgets_what_it_had_cached():
    fit = Fit({"lag": 1.0}, np.array([[4.0]]))
    assert fit.se == {"lag": 2.0}
    tighter = fit.updated(covariance=np.array([[1.0]]), message="again")
    assert (tighter.se, tighter.message, tighter.bounds["lag"][1]) == ({"lag": 1.0}, "again", pytest.approx(2.959964))
    assert (fit.se, fit.message) == ({"lag": 2.0}, "")
    with pytest.raises(AssertionError, match="mesage"):
        fit.updated(mesage="misspelt")
