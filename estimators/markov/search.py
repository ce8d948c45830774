"""Finding the best mixture of Markov chains: EM from many starts at once, then Newton from each."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from statedep.estimators.markov.chains import MIRROR
from statedep.estimators.markov.counts import Counts
from statedep.estimators.markov.likelihood import FAR, Model, classified
from statedep.estimators.numerics.maximise import Optimum, maximise
from statedep.panels.arrays import Floats

EM_STEPS = 60
SAME = 1e-3
"""Searches whose log-likelihoods are this close have found the same maximum."""


class State(NamedTuple):
    """For each start: its log-likelihood, probabilities (types by cells) and shares."""

    values: Floats
    chances: Floats
    shares: Floats


def em(model: Model, chances: Floats, shares: Floats, hard: bool = False) -> Iterator[State]:
    """EM's iterates (Graham, equations 16 to 19) for saturated counts; with `hard`, those of joint fixed effects."""
    counts, types = model.counts, model.types
    ones, trials = (each if isinstance(each, np.ndarray) else each.toarray() for each in (counts.ones, counts.trials))
    low, high = np.clip(model.bounds, expit(-FAR), expit(FAR))
    starts, cells, units = len(shares), ones.shape[1], len(counts.mass)
    outcomes = np.vstack([ones.T, (trials - ones).T, np.ones(units)])
    totals = np.column_stack([ones, trials, np.ones(units)]) * counts.mass[:, None]
    logs = np.zeros((starts, model.classes, len(outcomes)))
    while True:
        logs[:, :types, :cells], logs[:, :types, cells:-1] = np.log(chances), np.log1p(-chances)
        logs[:, :, -1] = np.log(shares + 1e-300)
        joint = (logs.reshape(-1, len(outcomes)) @ outcomes).reshape(starts, -1, units)
        if model.stayers:
            joint[:, types:] += model.stayer_logs.T
        values, posterior = classified(joint, counts.mass, hard)
        yield State(values, chances, shares)
        sums = (posterior.reshape(-1, units) @ totals).reshape(logs.shape)
        won, tried = sums[:, :types, :cells], sums[:, :types, cells:-1]
        chances = np.minimum(np.maximum(np.where(tried > 1e-200, won / (tried + 1e-300), chances), low), high)
        shares = _floored(sums[:, :, -1] / counts.mass.sum(), model.least_share)


def _floored(shares: Floats, floor: float) -> Floats:
    """The likeliest shares that are at least `floor`."""
    for _ in range(shares.shape[1] if floor else 0):
        low = shares <= floor
        room, rest = 1 - floor * low.sum(axis=1, keepdims=True), (shares * ~low).sum(axis=1, keepdims=True)
        shares = np.where(low, floor, shares * room / rest)
    return shares


def random_states(
    model: Model, starts: int, rng: np.random.Generator, hard: bool = False, mirrored: bool = False
) -> State:
    """Where EM gets from random starts around the pooled probabilities.

    `mirrored` starts are those that the same draws give when 0 and 1 are swapped. Hard assignment has many local
    maxima, and only so does it find the same one under either coding.
    """
    counts = model.counts
    pooled = logit((counts.ones.T @ counts.mass + 0.5) / (counts.trials.T @ counts.mass + 1))
    size = starts if model.classes > 1 else 1
    # A common shift makes a type more or less prone to ones, which is how types differ most.
    noise = rng.normal(size=(size, model.types, 1)) + rng.normal(size=(size, model.types, len(pooled)))
    if mirrored:
        noise = -noise[:, :, MIRROR[counts.order]]
    chances = np.clip(expit(pooled + noise), *np.clip(model.bounds, 1e-3, 1 - 1e-3))
    steps = em(model, chances, np.full((size, model.classes), 1 / model.classes), hard)
    state = next(steps)
    for _ in range(10 * EM_STEPS if hard else EM_STEPS):
        previous, state = state, next(steps)
        if (state.values - previous.values <= 1e-12 * np.abs(state.values)).all():
            break
    return state


def parameters(model: Model, plain: Counts, chances: Floats, shares: Floats, reach: float = FAR) -> Floats:
    """The model's parameters at one EM state on `plain`, which has the model's cells or no covariates."""
    counts, logits = model.counts, np.clip(logit(chances), -reach, reach)
    if plain is not counts:
        levels = 1 if counts.features[0].constant else len(counts.features)
        logits = np.linalg.solve(counts.mixing, (logits[:, counts.slots[:, 0]] * (counts.slots[:, 1] < levels)).T).T
    free = np.maximum(shares - model.least_share, np.exp(-reach))
    odds = np.outer(np.log(free[1:] / free[0]), np.eye(len(counts.share_features))[0])
    return np.concatenate([logits[:, model.first :].ravel(), odds.ravel()])


def climb(model: Model, start: Floats, tolerance: float = 1e-13) -> Optimum:
    return maximise(model.objective, start, *model.limits, tolerance)


def best_of(model: Model, plain: Counts, starts: int, seed: int) -> tuple[Optimum, int]:
    """The best optimum, and how many starts reached it."""
    rng = np.random.default_rng([seed, model.types])
    state = random_states(replace(model, counts=plain), starts, rng)
    optima: dict[float, Optimum] = {}
    values = []
    for value, chances, shares in zip(*state, strict=True):
        # Starts that EM has already brought together need one Newton search between them.
        key = round(value / (1e-10 * plain.mass.sum()))
        if key not in optima:
            optima[key] = climb(model, parameters(model, plain, chances, shares, reach=8.0), 1e-9)
        values.append(optima[key].value)
    best = climb(model, max(optima.values(), key=lambda optimum: optimum.value).theta)
    reached = sum(value >= best.value - max(SAME, 1e-8 * abs(best.value)) for value in values)
    return best, starts if model.classes == 1 else reached


def best_assignment(model: Model, plain: Counts, state: State) -> tuple[Optimum, int]:
    """The best of hard EM's states on `plain`, and how many reached it. Newton steps take each through any gaps."""
    starts = [parameters(model, plain, *each) for each in zip(state.chances, state.shares, strict=True)]
    values = state.values
    if model.counts.bridges:
        lower, upper = model.limits
        for number, start in enumerate(starts):
            optimum = maximise(partial(model.objective, hard=True), np.clip(start, -8, 8), lower, upper)
            ends = np.where(optimum.theta > 0, upper, lower)
            starts[number] = np.where(optimum.drifting & (np.abs(optimum.theta) > 8), ends, optimum.theta)
        values = np.array([model.evaluate(theta, hard=True).value for theta in starts])
    best = int(np.argmax(values >= values.max() - 1e-12 * abs(values.max())))  # rounding must not decide a tie
    optimum = Optimum(starts[best], float(values[best]), np.empty(0), np.zeros(model.size), True)
    return optimum, int(np.sum(values > values[best] - SAME))
