"""What cquad, bife and MarginalFElogit give under R 4.2.2 on the union panel, so that these comparisons always run.

In R's calls, `y` is union membership, `id` the man, `ylag` his last outcome, and `t3` a dummy for the third year.
"""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import newton

from statedep import Panel
from statedep.estimators.fixed import FeCml, FeCorrected, FePseudo

# cquad 2.3: cquad_pseudo(id, y), with cbind(married), and with cbind(married, t3, t4, t5, t6, t7, t8).
# The log-likelihood, the informative units and the estimates.
CQUAD = {
    "plain": (-511.8945539, 216, {"lag": 1.4825407}),
    "married": (-517.5373371, 216, {"married": 0.0734872, "lag": 1.4494146}),
    "periods": (
        -509.1916738,
        216,
        {
            "married": 0.1925973,
            "t3": 0.0503166,
            "t4": -0.1238149,
            "t5": -0.0295656,
            "t6": -0.4325757,
            "t7": -0.5472799,
            "t8": 0.1722371,
            "lag": 1.4752632,
        },
    ),
}
# With covariates, cquad's errors ignore the first step or lack a transpose, so only this one is a target.
CQUAD_PLAIN_ERROR = 0.1716958

# bife 0.7.3, by link and number of lags L. Each term has its estimate and its standard error.
#   u <- bife(y ~ ylag + married + lwage | id, d, link, control = list(dev_tol = 1e-14, iter_max = 200))
#   k <- bias_corr(u, L); get_APEs(u); get_APEs(k)
# A static model leaves out ylag, and a dynamic one the first year.
BIFE = {
    ("logit", 0): {
        "loglik": -1003.7530318,
        "slopes": {"married": (0.0193004, 0.1687717), "lwage": (0.5848741, 0.1654099)},
        "corrected slopes": {"married": (0.0165025, 0.1685866), "lwage": (0.5104287, 0.1633996)},
        "effects": {"married": (0.0014587, 0.013293), "lwage": (0.0441809, 0.0132118)},
        "corrected effects": {"married": (0.0015944, 0.0132851), "lwage": (0.0492859, 0.0128887)},
    },
    ("probit", 0): {
        "loglik": -1004.034739,
        "slopes": {"married": (0.0051156, 0.0981365), "lwage": (0.332334, 0.0945092)},
        "corrected slopes": {"married": (0.0047584, 0.098058), "lwage": (0.2897199, 0.0936328)},
        "effects": {"married": (0.0006629, 0.013292), "lwage": (0.0430545, 0.012937)},
        "corrected effects": {"married": (0.0007865, 0.0132851), "lwage": (0.0478765, 0.0126534)},
    },
    ("logit", 1): {
        "loglik": -777.5518176,
        "slopes": {"lag": (0.4533192, 0.1442115), "married": (0.0497392, 0.2062756), "lwage": (0.5895976, 0.2030334)},
        "corrected slopes": {
            "lag": (1.1305605, 0.1430685),
            "married": (0.007992, 0.2107879),
            "lwage": (0.4544571, 0.2038921),
        },
        "effects": {"lag": (0.0321505, 0.0101248), "married": (0.0033313, 0.0140816), "lwage": (0.0394587, 0.0139385)},
        "corrected effects": {
            "lag": (0.1296985, 0.01096),
            "married": (0.0007749, 0.0141305),
            "lwage": (0.0440562, 0.0133605),
        },
    },
    ("probit", 1): {
        "loglik": -777.8584529,
        "slopes": {"lag": (0.2647967, 0.0860689), "married": (0.0252968, 0.1197657), "lwage": (0.344126, 0.1162721)},
        "corrected slopes": {
            "lag": (0.6722035, 0.0851951),
            "married": (0.001011, 0.1212353),
            "lwage": (0.2687389, 0.1161015),
        },
        "effects": {"lag": (0.0319711, 0.0102125), "married": (0.0029051, 0.0140644), "lwage": (0.0394964, 0.0136133)},
        "corrected effects": {
            "lag": (0.1225194, 0.0110272),
            "married": (0.0001659, 0.0141619),
            "lwage": (0.0441019, 0.0131207),
        },
    },
}
EFFECTS = {"lag": "ame", "married": "ate_married", "lwage": "ame_lwage"}

# MarginalFElogit 0.3.1 (commit 6b3a0ea, with its parallel loop made serial), for married and lwage.
#   estimators <- estim_slope_cmle_maxn(data, beta_init = the slopes of survival::clogit)
#   compute_AME(data, estimators, selectX, compute_T = "all", Option = "quick"), and compute_ATE likewise
# By the number of years used: the outer bounds over all of them, in the first and in the last.
BOUNDS = {
    8: {
        "ate_married": {"all": (0.0009226, 0.0014272), "1": (-0.0072395, -0.0072235), "8": (0.0243506, 0.0243506)},
        "ame_lwage": {"all": (0.0262985, 0.0441967), "1": (0.0433595, 0.0439335), "8": (0.0452886, 0.0452886)},
    },
    3: {
        "ate_married": {"all": (-0.0103574, -0.0090992), "1": (-0.0161349, -0.0134062), "3": (0.0043504, 0.0046668)},
        "ame_lwage": {"all": (0.0843528, 0.0941336), "1": (0.0812438, 0.1013233), "3": (0.0858758, 0.0883486)},
    },
    2: {
        "ate_married": {"all": (-0.0288413, -0.0176774), "1": (-0.0267367, -0.0138967), "2": (-0.0309458, -0.0214581)},
        "ame_lwage": {"all": (0.0570113, 0.0756111), "1": (0.0552295, 0.0748906), "2": (0.0587931, 0.0763316)},
    },
}


def panel(union, terms):
    data = union.assign(**{f"t{t}": 1 * (union["year"] == 1979 + t) for t in range(3, 9)})
    return Panel.read(data, id="nr", time="year", outcome="union", covariates=[name for name in terms if name != "lag"])


@pytest.mark.parametrize("model", CQUAD)
def test_the_pseudo_likelihood_is_cquads(union, model):
    loglik, informative, estimates = CQUAD[model]
    fit = FePseudo().fit(panel(union, estimates))
    assert fit.estimates == pytest.approx(estimates, abs=1e-6)
    assert (fit.loglik, fit.n_informative) == pytest.approx((loglik, informative), abs=1e-6)


def test_its_error_without_covariates_is_cquads(union):
    assert FePseudo().fit(panel(union, [])).se["lag"] == pytest.approx(CQUAD_PLAIN_ERROR, abs=1e-6)


@pytest.mark.parametrize(("link", "lags"), BIFE)
@pytest.mark.parametrize(("correction", "stage"), [("none", ""), ("analytical", "corrected ")])
def test_slopes_and_errors_are_bifes(union, link, lags, correction, stage):
    theirs = BIFE[link, lags]
    fit = FeCorrected(link=link, lags=lags, correction=correction).fit(panel(union, theirs["slopes"]))
    in_sample = fit.tables["effects"].set_index("effect")["se in this sample"]
    assert fit.loglik == pytest.approx(theirs["loglik"], abs=1e-6)
    for name, effect in ((name, EFFECTS[name]) for name in theirs["slopes"]):
        assert (fit.estimates[name], fit.se[name]) == pytest.approx(theirs[f"{stage}slopes"][name], abs=5e-6), name
        assert in_sample[effect] == pytest.approx(theirs[f"{stage}effects"][name][1], abs=5e-6), name
        if correction == "none":
            assert fit.estimates[effect] == pytest.approx(theirs["effects"][name][0], abs=5e-6), name


def plug_in_effects(union, link, lags, slopes):
    """The average effects with each mover's intercept at its best for these slopes, and the share of movers."""
    law = {"logit": stats.logistic, "probit": stats.norm}[link]
    y, married, lwage = (union[name].to_numpy().reshape(-1, 8) for name in ("union", "married", "lwage"))
    moves = np.ptp(y[:, lags:], axis=1) > 0
    x = {"lag": y[moves, :-1], "married": married[moves, lags:], "lwage": lwage[moves, lags:]}
    index, sign = sum(slope * x[name] for name, slope in slopes.items()), 2 * y[moves, lags:] - 1

    def score(intercepts):
        signed = sign * (index + intercepts[:, None])
        return (sign * law.pdf(signed) / law.cdf(signed)).sum(axis=1)

    index = index + newton(score, -index.mean(axis=1), tol=1e-10)[:, None]
    effects = {
        name: slope * law.pdf(index)
        if name == "lwage"
        else law.cdf(index + slope * (1 - x[name])) - law.cdf(index - slope * x[name])
        for name, slope in slopes.items()
    }
    return {name: moves.mean() * values.mean() for name, values in effects.items()}, moves.mean()


@pytest.mark.parametrize(("link", "lags"), BIFE)
def test_the_correction_of_the_effects_is_bifes_but_for_its_divisor(union, link, lags):
    """bife divides the effects' bias by the movers' outcomes alone, and everything else by all outcomes."""
    theirs = BIFE[link, lags]
    slopes = {name: slope for name, (slope, _) in theirs["corrected slopes"].items()}
    plug_in, movers = plug_in_effects(union, link, lags, slopes)
    fit = FeCorrected(link=link, lags=lags).fit(panel(union, slopes))
    for name, (corrected, _) in theirs["corrected effects"].items():
        expected = plug_in[name] + movers * (corrected - plug_in[name])
        assert fit.estimates[EFFECTS[name]] == pytest.approx(expected, abs=5e-6), name


@pytest.mark.parametrize("years", BOUNDS)
def test_the_outer_bounds_are_marginalfelogits(union, years):
    fit = FeCml(lags=0).fit(panel(union[union["year"] < 1980 + years], ["married", "lwage"]))
    ours = fit.tables["bounds"].set_index(["effect", "period"])
    for effect, by_period in BOUNDS[years].items():
        assert fit.estimates[effect] == pytest.approx(np.mean(by_period["all"]), abs=1e-6)
        for period, ends in by_period.items():
            assert tuple(ours.loc[effect, period]) == pytest.approx(ends, abs=1e-6), (effect, period)


# alpaca 0.3.4: biasCorr(feglm(y ~ ylag + married + lwage | id + t, d, binomial(link)), L), without ylag for L = 0.
ALPACA = {
    ("logit", 0): {"married": 0.2300287, "lwage": 0.6865912},
    ("probit", 0): {"married": 0.1330974, "lwage": 0.3892849},
    ("logit", 1): {"lag": 1.1431294, "married": 0.1693755, "lwage": 0.5873228},
    ("probit", 1): {"lag": 0.6792144, "married": 0.0997393, "lwage": 0.3461335},
}


@pytest.mark.parametrize(("link", "lags"), ALPACA)
def test_the_two_way_correction_is_alpacas(union, link, lags):
    panel = Panel.from_frame(union, id="nr", time="year", formula="union ~ married + lwage", time_effects=True)
    fit = FeCorrected(link=link, lags=lags).fit(panel)
    assert {name: fit.estimates[name] for name in ALPACA[link, lags]} == pytest.approx(ALPACA[link, lags], abs=5e-7)
