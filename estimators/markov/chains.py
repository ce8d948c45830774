"""Binary Markov chains of order 1 or 2, and what a mixture of them implies.

A chain is a row of probabilities that the next outcome is 1, one for each equation: the first
period's; for order 2 the second's after a 0 and after a 1; then one for each state. A state of
order 2 is 2 · y_{t-1} + y_{t-2}, as in Graham's pi_{y_{t-1} y_{t-2}}.
"""

import numpy as np

from statedep.estimators.estimands import AME, LAMBDA, Estimand, Kind
from statedep.panels.arrays import Bools, Floats, Ints, Outcomes
from statedep.panels.histories import MISSING, earlier

EQUATIONS = {1: ("P", "G", "H"), 2: ("P", "P0", "P1", "pi00", "pi01", "pi10", "pi11")}
FOLLOWING = {1: ((1, 2),) * 3, 2: ((1, 2), (3, 5), (4, 6), (3, 5), (3, 5), (4, 6), (4, 6))}
"""For each equation, the next one after a 0 and after a 1."""
MIRROR = {1: (0, 2, 1), 2: (0, 2, 1, 6, 5, 4, 3)}
"""For each equation, the one that it becomes when 0 and 1 are swapped."""


def initial_equations(order: int) -> int:
    return int(2**order - 1)


def equations(y: Outcomes, order: int) -> Ints:
    """The equation that governs each outcome. A chain starts anew after a gap."""
    last, before = earlier(y, 1, MISSING), earlier(y, 2, MISSING)
    equation = 1 + last  # 0 where the last outcome is missing
    if order > 1:
        equation += (2 + last + before) * ((last >= 0) & (before >= 0))
    return equation.astype(np.int64)


def moves(transitions: Floats) -> tuple[Floats, Floats]:
    """The long-run chances of a 1 after a 0 and after a 1. Transitions are along the last axis.

    For order 2 these follow Graham's definition (4); his matrix (3) holds joint probabilities.
    """
    if transitions.shape[-1] == 2:
        return transitions[..., 0], transitions[..., 1]
    pi00, pi01, pi10, pi11 = np.moveaxis(transitions, -1, 0)
    return pi00 / np.maximum(pi00 + 1 - pi01, 1e-300), pi10 / np.maximum(pi10 + 1 - pi11, 1e-300)


def long_run(transitions: Floats) -> Floats:
    """The stationary share of ones (Browning and Carro, equation 2.5); NaN with two absorbing states."""
    enter, stay = moves(transitions)
    return np.asarray(enter / np.where(enter + 1 - stay > 0, enter + 1 - stay, np.nan))


def stationary_start(transitions: Floats) -> Floats:
    """The initial equations' probabilities for a chain in its steady state."""
    return np.stack([long_run(transitions), *(moves(transitions) if transitions.shape[-1] == 4 else ())], axis=-1)


def canonical_order(chains: Floats, order: int) -> Ints:
    """Types by their long-run share of ones, then by their persistence."""
    transitions = chains[:, initial_equations(order) :]
    return np.lexsort((np.subtract(*moves(transitions)[::-1]), np.nan_to_num(long_run(transitions), nan=0.5)))


def survivor(transitions: Floats, state: int, spells: int) -> Floats:
    """Graham's equation 8, for each type: the chances of 1, ..., `spells` ones in a row from a state."""
    size, chances = transitions.shape[-1], []
    for _ in range(spells):
        chances.append(transitions[..., state])
        state = size // 2 + state // 2
    return np.cumprod(np.stack(chances, axis=-1), axis=-1, dtype=np.float64)


def implied(shares: Floats, chains: Floats, order: int, spells: int, named: int) -> dict[Estimand, Floats]:
    """What mixtures without covariates imply, on average and for their first `named` types; NaN where undefined.

    `shares` is by mixtures and types, and `chains` by mixtures, types and equations.
    """

    def mean(values: Floats) -> Floats:
        return np.asarray((shares * values).sum(axis=1))

    def covariance(first: Floats, second: Floats) -> Floats:
        return mean((first - mean(first)[:, None]) * (second - mean(second)[:, None]))

    transitions, types = chains[:, :, initial_equations(order) :], shares.shape[1]
    enter, stay = moves(transitions)
    effect, level = stay - enter, long_run(transitions)
    values = {AME: mean(effect)} if order == 1 else {}
    values |= {LAMBDA: mean(effect), Estimand("long_run"): mean(level)}
    if types > 1:
        values[Estimand("effect_sd")] = np.sqrt(covariance(effect, effect))
    if order == 1 and types > 2:
        product = covariance(enter, enter) * covariance(stay, stay)
        values[Estimand("corr_gh")] = covariance(enter, stay) / np.sqrt(np.where(product > 0, product, np.nan))
    for label, state in (("1" * order, 2**order - 1), ("0" * order, 0)) if spells else ():
        chances, kind = survivor(transitions, state, spells), Kind.TRANSITION if order == 1 else Kind.OTHER
        values |= {Estimand(f"survivor{label}_s{s + 1}", kind): mean(chances[:, :, s]) for s in range(spells)}
    probabilities = dict(zip(EQUATIONS[order], np.moveaxis(chains, 2, 0), strict=True))
    by_type = {"share": shares, **probabilities, "M": effect, "L": level}
    for k in range(named):
        values |= {Estimand.of_type(name, k + 1): own[:, k] for name, own in by_type.items()}
    return values


def mean_paths(chances: Floats, observed: Bools, order: int) -> Floats:
    """P(y_t = 1) by rows, periods and types, from `chances` by rows, periods, types and equations."""
    rows, periods, types, size = chances.shape
    following = np.array(FOLLOWING[order])
    state, paths = np.zeros((rows, types, size)), np.empty((rows, periods, types))
    for t in range(periods):
        state[~observed[:, t - 1] if t else slice(None)] = np.eye(size)[0]
        ones = state * chances[:, t]
        paths[:, t] = ones.sum(axis=2)
        state = (state - ones) @ np.eye(size)[following[:, 0]] + ones @ np.eye(size)[following[:, 1]]
    return paths


def draw(shares: Floats, chances: Floats, observed: Bools, rng: np.random.Generator) -> Outcomes:
    """Outcomes where `observed`, from shares by units and types, and `chances` as for `mean_paths`."""
    units, order = np.arange(len(shares)), 1 if chances.shape[3] == 3 else 2
    kind = (rng.random((len(shares), 1)) >= shares.cumsum(axis=1)[:, :-1]).sum(axis=1)
    y: Outcomes = np.zeros(observed.shape, dtype=np.int8)
    for t in range(observed.shape[1]):
        equation = equations(y[:, max(t - 2, 0) : t + 1], order)[:, -1]
        y[:, t] = np.where(observed[:, t], rng.random(len(units)) < chances[units, t, kind, equation], -1)
    return y
