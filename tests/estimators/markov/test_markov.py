from itertools import islice, product
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_covers, assert_derivatives, assert_influence, assert_recovers, between, exact, process, rng
from hypothesis import given, settings
from hypothesis import strategies as st

import statedep
from statedep import InputError, Panel
from statedep.estimators.markov import MarkovHard, MarkovMixture, chains, search
from statedep.estimators.markov.checks import PathCounts
from statedep.estimators.markov.counts import count
from statedep.estimators.markov.identification import distinct_paths, jacobian_rank, max_types, path_classes
from statedep.estimators.markov.likelihood import Model
from statedep.panels.histories import all_histories
from statedep.reports.papers import graham
from statedep.sims.markov import MarkovChains

QUICK = {"checks": False, "starts": 6}
BINARY_X = {"x": {"means": [0, 1], "sds": 0}}


def with_covariate(covariates, **second):
    first = {"share": 0.6, "initial": 0.2, "transitions": [0.1, 0.5], "slopes": {"x": [0.3, 0.5, -0.4]}}
    return MarkovChains([first, {"share": 0.4, "initial": 0.7, "transitions": [0.5, 0.85], **second}], covariates)


@pytest.mark.parametrize(("periods", "values"), [(2, 1), (5, 1), (9, 1), (3, 2), (4, 3)])
def test_the_number_of_distinct_paths_against_brute_force(periods, values):
    classes = {
        (y[0], x[0], tuple(sorted(zip(y, y[1:], x[1:], strict=False))))
        for y, x in product(product((0, 1), repeat=periods), product(range(values), repeat=periods))
    }
    assert distinct_paths(periods, values) == len(classes)
    assert len(path_classes(periods, 1)) == distinct_paths(periods)
    assert sum(path_classes(periods, 2).values()) == 2**periods


@pytest.mark.parametrize("periods", [2, 3, 5, 8])
def test_the_jacobian_has_full_rank_up_to_the_bound_and_no_further(periods):
    most = max_types(periods)
    assert jacobian_rank(periods, most) == 4 * most - 1
    assert jacobian_rank(periods, most + 1) == distinct_paths(periods) - 1 < 4 * most + 3


def test_the_calculator_and_the_refusal(cli):
    assert statedep.identify(types=14)[["t", "distinct_paths", "rank"]].to_numpy().tolist() == [[8, 58, 55]]
    assert cli("identify", "t=4", "variation=varying", "values=4")[1].split()[-2:] == ["2656", "184"]
    code, _, err = cli("run", "estimators=[markov_mixture]", "estimators.markov_mixture.types=4")
    assert code == 2
    assert "at most 3 type(s)" in err


@pytest.mark.parametrize(
    ("covariates", "counting", "options"),
    [
        ({}, {"order": 1}, {"stayers": (0, 1), "least_share": 0.05}),
        ({}, {"order": 1}, {"stationary": True}),
        ({}, {"order": 2}, {"stationary": True}),
        ({"x": {}}, {"order": 2, "shares": "mean"}, {"least_share": 0.1}),
        (BINARY_X, {"order": 1, "form": "cells", "shares": "first", "late": 3}, {}),
    ],
)
def test_derivatives(covariates, counting, options):
    model = Model(
        count(process("markov_types", covariates=covariates).simulate(150, 6, rng()), **counting), 3, **options
    )
    assert_derivatives(model.objective, rng(1).normal(0, 0.7, model.size))


@given(st.integers(0, 10**6), st.integers(1, 2), st.integers(2, 4), st.booleans())
def test_em_never_lowers_the_likelihood(seed, order, types, restricted):
    panel, draw = process("danish_workers").simulate(200, 7, rng(seed)), rng(seed + 1)
    options = {"stayers": (0,), "bounds": (0.05, 0.95), "least_share": 0.1} if restricted else {}
    model = Model(count(panel, order), types, **options)
    chances = draw.uniform(0.05, 0.95, (3, types, len(chains.EQUATIONS[order])))
    for hard in (False, True):
        states = list(islice(search.em(model, chances, np.full((3, model.classes), 1 / model.classes), hard), 30))
        assert np.diff([state.values for state in states], axis=0).min() > -1e-8
        theta = search.parameters(model, model.counts, states[-1].chances[0], states[-1].shares[0])
        assert model.evaluate(theta, hard).value == pytest.approx(states[-1].values[0])


@settings(max_examples=10)
@given(st.integers(0, 10**6), st.integers(3, 5))
def test_the_ordering_of_likelihoods(seed, periods):
    """Browning and Carro's (4.8)."""
    panel = process("danish_workers").simulate(500, periods, rng(seed))
    (saturated,), (restricted,), _ = PathCounts(panel, 1).saturated().values()
    mixtures = MarkovMixture(types=max_types(periods), checks=False).fit(panel).tables["fit_by_types"]["loglik"]
    assert np.diff([*mixtures, restricted, saturated]).min() > -1e-5


@settings(max_examples=15)
@given(
    between(0.2, 0.8),
    st.lists(between(0.05, 0.4), min_size=3, max_size=3),
    st.lists(between(0.55, 0.95), min_size=3, max_size=3),
)
def test_exact_probabilities_give_back_the_parameters(share, low, high):
    dgp = MarkovChains(
        [{"share": s, "initial": chain[0], "transitions": chain[1:]} for s, chain in ((share, high), (1 - share, low))]
    )
    fit = MarkovMixture(**QUICK).fit(exact(dgp, 5))
    assert {"ame", "long_run", "effect_sd", "survivor1_s2", "share_1", "H_2"} <= set(fit.estimates)
    assert_recovers(fit, dgp.truth(5), fit.estimates, 1e-7)


@pytest.mark.parametrize(
    ("dgp", "t", "options"),
    [
        (process("danish_workers"), 10, {"types": 5}),
        (process("markov_second_order"), 6, {"order": 2, "initial": "stationary"}),
        (process("markov_second_order"), 7, {"order": 2, "types": "bic"}),
        (
            process("markov_types", **{"types.1": {"initial": 1, "transitions": [1, 1]}}),
            5,
            {"types": 1, "stayers": [1]},
        ),
    ],
)
def test_other_models_on_exact_probabilities(dgp, t, options):
    fit = MarkovMixture(**options).fit(exact(dgp, t, 1e9))
    assert_recovers(fit, dgp.truth(t), fit.estimates, 1e-5)
    assert fit.tests["markov"].p_value > 0.999
    np.testing.assert_allclose(fit.tables["paths"]["fitted"], fit.tables["paths"]["observed"], atol=1e-7)


def test_covariates_by_index_and_by_cells():
    dgp = with_covariate(BINARY_X, slopes={"x": [0, -0.6, 0.2]}, share_slopes={"x@first": 0.8})
    y, x = (np.array(part, dtype=float) for part in zip(*product(all_histories(5), all_histories(5)), strict=True))
    shares, table = dgp.given(x[:, :, None], y >= 0)
    ones = np.take_along_axis(table, chains.equations(y.astype(np.int8), 1)[:, :, None, None], axis=3)[..., 0]
    panel = Panel.from_array(
        y, x, counts=1e5 * (shares * np.where(y[:, :, None], ones, 1 - ones).prod(axis=1)).sum(axis=1)
    )
    index, cells = (MarkovMixture(form=form, shares="first", **QUICK).fit(panel) for form in ("index", "cells"))
    assert_recovers(
        index, dgp.truth(5) | {"share_2:x@first": 0.8}, ["G_1:x", "H_1:1", "G_2:x", "P_1:x", "share_2:x@first"], 1e-6
    )
    assert (cells.loglik, cells.estimates["ame"]) == pytest.approx((index.loglik, index.estimates["ame"]))
    effect = np.einsum("itk,ik->i", (table[..., 2] - table[..., 1])[:, 1:], shares) / 4
    assert index.estimates["ame"] == pytest.approx(effect.mean(), abs=1e-7)


@pytest.mark.parametrize("covariates", [{}, {"x": {}}])
def test_influence_functions(covariates):
    dgp = with_covariate(covariates) if covariates else process("markov_types")
    assert_influence(MarkovMixture(**QUICK), dgp.simulate(500, 8, rng()))


def test_a_search_is_never_below_one_started_at_the_truth():
    dgp = process("danish_workers")
    for seed in range(50):
        model = Model(count(dgp.simulate(2571, 24, rng(seed)), 1), 5)
        from_truth = search.climb(model, search.parameters(model, model.counts, dgp.table[1], dgp.table[0]))
        assert search.best_of(model, model.counts, 20, 1)[0].value > from_truth.value - 1e-6


def test_intervals_cover_and_the_checks_have_their_size():
    study = statedep.run(
        dgp="markov_types", estimators=MarkovMixture(starts=3), t=6, n=1500, replications=200, plots=False, jobs=1
    )
    assert_covers(study, "markov_mixture", ["ame", "long_run", "effect_sd", "survivor1_s2", "G_1", "M_2", "share_1"])
    assert list(study.tests["test"]) == ["markov", "stability"]
    assert (abs(study.tests["rejection"] - 0.05) < 3.5 * np.sqrt(0.0475 / 200)).all()


def test_the_checks_have_power():
    second_order = process("markov_second_order").simulate(3000, 8, rng())
    assert MarkovMixture().fit(second_order).tests["markov"].p_value < 0.01
    drifting = process("finmix", intercept=[0, 0, 0, 0, 1, 1, 1, 1]).simulate(1000, 8, rng())
    assert MarkovMixture().fit(drifting).tests["stability"].p_value < 1e-6


def test_the_bootstrap_chooses_the_number_of_types():
    fit = MarkovMixture(types="bootstrap", resamples=19, starts=3, checks=False).fit(
        process("markov_types").simulate(600, 6, rng())
    )
    assert fit.facts["types"] == 2
    assert fit.tables["fit_by_types"]["bootstrap_p"][0] == 0.05


def test_types_are_aligned_with_the_truth_whatever_their_order():
    dgp = process("markov_types")
    swapped = statedep.Fit({"ame": 0.3, "G_1": 0.58, "G_2": 0.12})
    assert dgp.align(swapped).estimates == {"ame": 0.3, "G_2": 0.58, "G_1": 0.12}
    assert list(dgp.align(statedep.Fit({"G_1": 0.3})).estimates) == ["G_1_of_1"]


def test_hard_assignment_is_biased_in_short_panels_only():
    dgp = process("markov_types")
    short, long = (MarkovHard().fit(dgp.simulate(4000, t, rng())) for t in (8, 120))
    assert abs(short.estimates["G_1"] - 0.1) > 0.03
    assert_recovers(long, dgp.truth(120), ["G_1", "H_1", "G_2", "ame"], 0.01)
    with pytest.raises(InputError, match="no covariates"):
        MarkovHard().fit(with_covariate(BINARY_X).simulate(10, 4, rng()))


@given(st.lists(between(0.05, 0.95), min_size=4, max_size=4))
def test_grahams_estimands_against_the_transition_matrix(transitions):
    at, table = dict(zip("ABCD", transitions, strict=True)), np.array(transitions)
    direct = {row: value.formula(at) for (_, row, _), value in graham.values(None).items()}
    enter, stay = chains.moves(table)
    assert stay - enter == pytest.approx(direct["(7) limiting state dependence"])
    assert chains.long_run(table) == pytest.approx(
        direct["(2) steady-state chance of 10"] + direct["(2) steady-state chance of 11"]
    )
    assert [chains.survivor(table, state, 3)[-1] for state in range(4)] == pytest.approx(
        [direct[f"(8) three ones from {s:02b}"] for s in range(4)]
    )


def test_the_union_panel_prints_types_and_draws_plots(cli, union):
    union.to_csv("union.csv")
    code, out, _ = cli(
        "fit",
        "union.csv",
        "--id",
        "nr",
        "--time",
        "year",
        "--outcome",
        "union",
        "estimators=[markov_mixture]",
        "--full",
    )
    assert code == 0
    assert "markov_mixture: types" in out
    assert "markov_mixture: fit by types" in out
    drawn = {path.stem for path in Path("runs/fit-union/figures").glob("*.pdf")}
    assert drawn == {"forest", "histories", *(f"markov_mixture-{name}" for name in ("types", "means", "survivor-gaps"))}
    assert len(Path("runs/fit-union/markov_mixture-posterior.csv").read_text().splitlines()) == 546
