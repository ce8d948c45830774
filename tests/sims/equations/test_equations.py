import pickle

import numpy as np
import pytest
from helpers import assert_same_estimates, process, rng, write
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit

import statedep
from statedep import InputError
from statedep.sims.equations import Equations

NORMAL, LOGISTIC = "normal(0, 1)", "logistic(0, 1)"
QUICK = {"jobs": 1, "plots": False}
WRITTEN_OUT = {
    "finmix": Equations(unit={"alpha": "-1 + 1.5 * bernoulli(0.7)"}, index="alpha + L(y)", errors=LOGISTIC),
    "latent_markov": Equations(index=-0.2, errors="0.6 * L(errors) + normal(0, 0.8)", start={"errors": NORMAL}),
}


def with_x(text, **options):
    given = {"unit": {"a": NORMAL}, "index": "a + x", "errors": LOGISTIC, "covariates": ["x"]}
    return Equations(period={"x": text, **options.pop("period", {})}, **given | options)


@pytest.mark.parametrize("name", WRITTEN_OUT)
def test_shipped_processes_written_out_have_their_probabilities_and_effects(name):
    shipped, written = process(name), WRITTEN_OUT[name]
    population, sample = shipped.population(4), written.simulate(10**6, 4, rng())
    np.testing.assert_array_equal(sample.y, population.y)
    assert stats.chisquare(sample.counts, 10**6 * population.counts / population.n_units).pvalue > 1e-3
    for estimand in ("lag", "ame", "ame_t3"):
        assert written.truth(4)[estimand] == pytest.approx(shipped.truth(4)[estimand], abs=2e-4)


@pytest.mark.parametrize(
    ("text", "law"),
    [
        ("normal(1, 2)", stats.norm(1, 2)),
        ("normal(sd=2, mean=1)", stats.norm(1, 2)),
        ("logistic(1, 2)", stats.logistic(1, 2)),
        ("gumbel(1, 2)", stats.gumbel_r(1, 2)),
        ("uniform(-1, 2)", stats.uniform(-1, 3)),
        ("exponential(2)", stats.expon(0, 2)),
        ("student(3)", stats.t(3)),
        ("chi2(3)", stats.chi2(3)),
        ("exp(normal(0, 1))", stats.lognorm(1)),
        ("-log(uniform(0, 1))", stats.expon()),
        ("1 - exponential(2)", stats.weibull_max(1, 1, 2)),
    ],
)
def test_each_draw_has_its_law_and_gives_the_effects_that_follow_from_it(text, law):
    assert stats.kstest(with_x(text).simulate(20_000, 1, rng()).x.ravel(), law.cdf).pvalue > 1e-3
    found = Equations(period={"x": "bernoulli(0.3)"}, index="x - 1.5", errors=text, covariates=["x"]).truth(1)
    assert found["ate_x"] == pytest.approx(law.sf(0.5) - law.sf(1.5), abs=2e-4)
    assert found["ame_x"] == pytest.approx(0.3 * law.pdf(0.5) + 0.7 * law.pdf(1.5), abs=2e-4)


@pytest.mark.parametrize("dropout", [(0.0, 0.0), (0.05, 0.4)])
def test_true_effects_under_feedback_agree_with_brute_force(dropout):
    found = Equations(
        unit={"a": NORMAL, "b": "uniform(0, 1)"},
        period={"x": "0.8 * L(y) - 0.3 * a + normal(0, 1)", "d": "bernoulli(0.3 + 0.4 * L(y))"},
        index="a + L(y) + b * x - 0.1 * x^2 - 0.7 * d",
        errors=LOGISTIC,
        covariates=["x", "d"],
        missing={"dropout": dropout},
    ).truth(4)
    draw, n, sums = rng(), 4 * 10**6, np.zeros(4)
    a, b, y, present = draw.normal(size=n), draw.random(n), np.zeros(n), np.ones(n)
    for t in range(4):
        x, d = 0.8 * y - 0.3 * a + draw.normal(size=n), draw.random(n) < 0.3 + 0.4 * y
        level = a + b * x - 0.1 * x**2
        chance = expit(level + y - 0.7 * d)
        lag, dummy = expit(level - 0.7 * d + 1) - expit(level - 0.7 * d), expit(level + y - 0.7) - expit(level + y)
        sums += (t > 0) * np.array(
            [present @ lag, present @ (chance * (1 - chance) * (b - 0.2 * x)), present @ dummy, present.sum()]
        )
        y = 1.0 * (draw.random(n) < chance)
        present = present * (1 - np.where(y, dropout[1], dropout[0]))
    np.testing.assert_allclose([found[name] for name in ("ame", "ame_x", "ate_d")], sums[:3] / sums[3], atol=2e-4)
    assert (found["lag"], found["d"]) == (1, -0.7)
    assert "x" not in found


@pytest.mark.parametrize(
    ("index", "known", "absent"),
    [
        ("a + 0.3 * L(y) - 0.2 * L(y, 2) + x / 4", {"lag": 0.3, "lag2": -0.2, "lag3": 0, "x": 0.25}, []),
        ("a * L(y) + x", {"x": 1}, ["lag"]),
        ("L(y) * x", {}, ["lag", "x"]),
        ("x + (x > 1)", {"lag": 0}, ["x"]),
        ("t * x", {"x_t3": 3}, ["x"]),
        ("L(y) + 0.5 * L(last)", {"lag": 1}, ["lag2"]),
        ("twice", {"x": 2}, []),
    ],
)
def test_a_coefficient_is_a_constant_slope(index, known, absent):
    found = with_x("uniform(0, 2)", period={"last": "L(y)", "twice": "2 * x"}, index=index).truth(3)
    assert {name: found[name] for name in known} == known
    assert not found.keys() & absent


def test_errors_that_cannot_be_integrated_out_give_no_effects_and_say_so(capsys):
    assert "ame_x" not in with_x(NORMAL, errors="normal(0, 1)^2").truth(2)
    assert "no true average effects" in capsys.readouterr().err


@pytest.mark.parametrize("term", ["(x > 0)", "x // 1", "5 * x + 0.1 * (x > 2)", "bernoulli(logistic_cdf(x))"])
def test_a_jump_in_a_covariate_leaves_it_no_mean_derivative(term):
    found = with_x(NORMAL, index=f"a + L(y) + {term}").truth(3)
    assert "ame" in found
    assert "ame_x" not in found


@pytest.mark.parametrize("term", ["x * (x > 0)", "maximum(x, 0)"])
def test_a_kink_keeps_the_mean_derivative(term):
    exact = stats.norm.expect(stats.logistic.pdf, lb=0)
    assert with_x(NORMAL, index=term).truth(1)["ame_x"] == pytest.approx(exact, abs=2e-4)


@pytest.mark.parametrize(("index", "warns"), [("x + L(x)", True), ("x + before", False), ("x + 0 * before", False)])
def test_a_covariate_that_the_index_does_not_use_is_named(index, warns, capsys):
    with_x(NORMAL, period={"before": "L(x)"}, index=index, covariates=["x", "before"]).truth(2)
    assert ("does not use the covariate 'before'" in capsys.readouterr().err) == warns


def test_an_effect_that_converges_slowly_is_named(monkeypatch, capsys):
    monkeypatch.setattr("statedep.sims.equations.truth.MANY_BATCHES", 12)
    monkeypatch.setattr("statedep.sims.equations.truth.MOST_CELLS", 15 * 2**13)
    with_x(NORMAL, errors="chi2(1) - 1").truth(1)
    said = capsys.readouterr().err
    assert "The true ame_x converges slowly" in said
    assert "the true ame_x has a simulation error" in said


def test_an_empty_index_is_refused():
    with pytest.raises(InputError, match="not an expression"):
        with_x(NORMAL, index="")


def test_time_lags_and_the_start():
    dgp = with_x("t + L(x) + 10 * L(x, 2)", start={"x": 5, "y": 1}, presample=1, index="4 * L(y) - 2", errors=0)
    panel = dgp.simulate(2, 3, rng())
    assert panel.x[0, :, 0].tolist() == [6, 58, 121]
    assert panel.y.all()


def test_common_shocks_misreporting_and_time_effects():
    panel = with_x("0.5 * L(x) + common(normal(0, 1))", time_effects=True).simulate(50, 3, rng())
    assert np.ptp(panel.x[:, :, 0], axis=0).max() == 0 < np.ptp(panel.x[0, :, 0])
    assert panel.period_dummies == {"t=2": 1, "t=3": 2}
    stays = Equations(index="2 * L(y) - 1", errors=0, start={"y": 1}, reported="abs(y - bernoulli(0.1))")
    assert stays.simulate(10**5, 5, rng()).expand().y.mean(axis=0) == pytest.approx(0.9, abs=0.004)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("alpha", "Unknown name 'alpha'"),
        ("later", "before its definition"),
        ("y", r"L\(y\)"),
        ("normal(0, -1)", "'sd' cannot be negative"),
        ("bernoulli(a)", "'p' is not in"),
        ("student(a)", "'df' must be a number"),
        ("normal(0)", r"normal\(mean, sd\)"),
        ("log(a)", "no finite value"),
        ("1.1 * L(x) + normal(0, 1)", "explodes"),
        ("L(x)^2 + 2", "no finite value"),
        ("a > 0 & a < 1", "brackets"),
        ("L(a + 1)", "A lag is"),
        ("common(a)", "common"),
        ("open('made', 'w')", "Unknown function"),
        ("9**9**9", "not a finite number"),
        ("1 +", "not an expression"),
        ("(" * 500 + "1" + ")" * 500, "not an expression"),
    ],
)
def test_a_bad_equation_is_named_before_any_fit(text, message):
    config = {
        "use": "equations",
        "unit": {"a": NORMAL},
        "period": {"x": text, "later": 1},
        "index": "x",
        "errors": NORMAL,
    }
    with pytest.raises(InputError, match=rf"period\.x = .*{message}"):
        statedep.run(dgp=config | {"presample": 50}, **QUICK)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters": {"lga": 1}}, "No equation uses the parameter 'lga'"),
        ({"errors": None}, "both"),
        ({"covariates": ["z"]}, "Unknown variable"),
        ({"unit": {"a": 1, "x": 1}}, "defined twice"),
        ({"unit": {"a": 1, "t": 1}}, "'t' cannot name"),
        ({"start": {"a": 1}}, "Unknown variable in 'start'"),
        ({"start": {"y": 0.5}}, "0 or 1"),
        ({"reported": "y + 1"}, "0 or 1"),
    ],
)
def test_bad_options_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        with_x(NORMAL, **changes).truth(2)


@pytest.mark.parametrize("text", ["L(x) + t^2", "1.05 * L(x) + 1", "student(1)"])
def test_growth_that_is_no_explosion_is_allowed(text):
    assert with_x(text, index="a", covariates=[]).truth(8)["lag"] == 0


@given(
    st.lists(
        st.sampled_from(
            [
                *[
                    "a",
                    "x",
                    "t",
                    "y",
                    "2",
                    "0",
                    "+",
                    "-",
                    "*",
                    "/",
                    "^",
                    "(",
                    ")",
                    ",",
                    ">",
                    "&",
                    "L(",
                    "normal(",
                    "common(",
                    "exp(",
                    ".",
                ]
            ]
        ),
        max_size=7,
    )
)
def test_any_text_draws_or_is_refused(tokens):
    try:
        panel = with_x(" ".join(tokens)).simulate(3, 2, rng())
    except InputError as error:
        assert " = " in str(error)
    else:
        assert np.isfinite(panel.x).all()


FILE = """
use: equations
parameters: {lag: 1}
unit:
  alpha: normal(0, 1)
period:
  x: uniform(-1, 1)
index: alpha + lag * L(y) + x
errors: logistic(0, 1)
covariates: [x]
truth: {sigma: 1}
"""


def test_a_study_recovers_resumes_and_replays():
    write({"conf/dgp/mine.yaml": FILE})
    options = {"dgp": "mine", "estimators": {"re": {"use": "re_normal", "initial": "tied"}}, "n": 1000, "t": 5}
    options |= QUICK | {"config_dir": "conf"}
    statedep.run("dgp.missing.dropout=0.1", replications=20, out="resumed", **options)
    resumed, whole = (
        statedep.run("dgp.missing.dropout=0.1", replications=60, out=out, **options) for out in ("resumed", "whole")
    )
    assert_same_estimates(resumed.estimates, whole.estimates)
    rows = whole.summary.set_index("estimand").loc[["lag", "x", "sigma", "ame"]]
    assert (rows["bias"].abs() < 3.5 * rows["bias_mcse"]).all()
    assert "N=∞ is blank: a process from equations" in " ".join(repr(whole).split())
    stored = whole.estimates.query("replication == 7 and estimand == 'lag'")["estimate"].item()
    assert statedep.replay("whole", 7, config_dir="conf").fits["re"].estimates["lag"] == stored
    with pytest.raises(InputError, match=r"parameters\.lag"):
        statedep.run("dgp.lag=2", **options)


def test_it_goes_to_a_worker():
    dgp = with_x("chi2(3)")
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(dgp)).simulate(9, 3, rng()).x, dgp.simulate(9, 3, rng()).x)
