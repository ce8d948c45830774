"""The mixture's likelihood one unit at a time, summed over the outcomes that were not seen.

    L_i = sum_k mass_k sum_{unseen y} prod_t F(sign_it (loading_t · point_k + regressors_it(lags) · slopes))

The sum is a forward recursion over the last outcomes, with a type in each lane. The score is the posterior mean of
the complete history's score, and the Hessian adds that score's posterior variance to the mean Hessian (Louis's
identity).

Both are found in a unit's own coordinates: first the loadings and the types' parameters, and then the slopes or, if
the unit has few sites, the index at each site. So a type costs the same however many regressors there are.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from statedep.estimators.mixture.likelihood import FIRST_OUTCOME, INITIAL, LOG_MASS, POINT, UNLOADED
from statedep.estimators.numerics.compiled import lane_kernel, plain_kernel
from statedep.estimators.numerics.elementary import exp, log
from statedep.estimators.numerics.lanes import (
    WIDTH,
    LaneArray,
    Lanes,
    as_lanes,
    choose,
    clip,
    lane,
    total,
    with_lane,
    zeros,
)
from statedep.estimators.numerics.links import normal_terms
from statedep.panels.arrays import Floats, Ints

_CHANCE, _FIRST, _SECOND, _REACH = 0, 2, 4, 6
"""A site's terms. For a zero and a one: its probability over that of the whole step, the derivative of ln F, and
minus the second one. Then the state's probability given the steps before."""
_SHARE, _LOG, _EFFECT = range(3)
"""Rows by type: the mass, a unit's log probability, and what the type adds to the index at each kind of place."""
_MASS, _PLAIN, _OWN, _LOADED = range(4)
"""Kinds of places: none, for the log mass; UNLOADED; FIRST_OUTCOME; and from here on each loading."""
_FLOOR = 1e-299


class Steps(NamedTuple):
    """Units' histories. A step is a period, and has a site for each state: the last outcomes, as binary digits.

    Attributes:
        first_step, first_site: where each unit's steps and each step's sites begin, and where the last one's end.
        sign: by step, as in an Index. It is 0 where both outcomes are summed over.
        repeats: how many equal periods the step stands for.
        place: of its loading, as in `Evaluated`.
        following: the number of states after it.
        first_value, column, value: the regressors that are not 0, and where each site's begin.
        slopes: the number of regressors.
    """

    first_step: Ints
    first_site: Ints
    sign: Floats
    repeats: Floats
    place: Ints
    following: Ints
    first_value: Ints
    column: Any
    value: Floats
    slopes: int


class Room(NamedTuple):
    """Working arrays. All but the last three end in lanes, of types or else of parameters.

    Attributes:
        along: by kind of place, the derivatives of what a type adds, in the loadings and the types' parameters.
        moves: whether any of those is not 0.
        past: by state, its probability times the mean score so far. Steps take turns at its two halves.
        half: with its transpose, a unit's Hessian plus its score's square. `mean` has that score.
        rows: each of a unit's coordinates, as a direction among the parameters.
        sums: half the Hessian, in the same sense, and then the gradient and a spare row.
        slope, where: the derivatives of a site's index that are not 0, and their coordinates.
        base: each site's index without the effect.
    """

    by_type: Floats
    along: Floats
    terms: Floats
    later: Floats
    past: Floats
    half: Floats
    mean: Floats
    rows: Floats
    sums: Floats
    slope: Floats
    moves: Ints
    where: Ints
    base: Floats

    @classmethod
    def of(cls, steps: Steps, types: int, size: int, free: int) -> "Room":
        slopes, sites = steps.slopes, int(np.diff(steps.first_site[steps.first_step]).max())
        groups, width, further = -(-types // WIDTH), -(-size // WIDTH), size - slopes
        kinds, own = _LOADED + further - free, further + max(slopes, min(sites, 2 * slopes))
        lanes = zeros(
            *((_EFFECT + kinds, groups), (kinds, further, groups), (groups, sites + 1, _REACH + 1), (sites + 1,)),
            *((2, int(steps.following.max(initial=1)), own), (own, own), (own,), (own, width), (size + 2, width)),
            (size,),
        )
        return cls._make((*lanes, np.empty((kinds, further), np.int64), np.empty(size, np.int64), np.empty(sites)))


@plain_kernel
def add_loglik(model: Any, data: Any, sample: int, gradient: Floats, hessian: Floats) -> float:
    """The log-likelihood of a sample's units, whose derivatives are added to `gradient` and `hessian`.

    `model` has the parameters, the types, their basis and whether the link is the probit. `data` has the Steps, the
    Room, where each sample's entries begin, and each entry's unit and mass. It ends in three arrays by entry that may
    be empty: `scores` is written; `logs` gets each ln L_ik, and nothing else is done; `weights` by type replace the
    posterior, to sum the derivatives of ln L_ik. For data that are None, nothing more is compiled.
    """
    if data is None:
        return 0.0
    (theta, local, basis, probit), (histories, arrays, edges, units, masses, scores, logs, weights) = model, data
    steps, room = Steps(*histories), Room(*arrays)
    by_type, half, mean = as_lanes(room.by_type), as_lanes(room.half), as_lanes(room.mean)
    rows, sums, slopes, size = as_lanes(room.rows), as_lanes(room.sums), steps.slopes, theta.size
    types, groups, width, further = len(local), by_type.shape[1], sums.shape[1], size - slopes
    _write_types(theta, local, basis, slopes, not len(weights), room)
    for j in range(size + 1):
        for v in range(width):
            sums[j, v] = 0.0

    value = 0.0
    for i in range(edges[sample], edges[sample + 1]):
        begin, end, mass = steps.first_step[units[i]], steps.first_step[units[i] + 1], masses[i]
        origin, sites = steps.first_site[begin], steps.first_site[end] - steps.first_site[begin]
        for j in range(sites):
            index = 0.0
            for v in _values(steps, origin + j):
                index += theta[steps.column[v]] * steps.value[v]
            room.base[j] = index
        for g in range(groups):
            by_type[_LOG, g] = _forward(steps, begin, end, g, min(types - g * WIDTH, WIDTH), probit, room)
        top = -math.inf
        for k in range(types):
            found = room.by_type[_LOG, k // WIDTH, k % WIDTH]
            top = max(top, found) if local[k, LOG_MASS] > 0 else top
            if len(logs):
                logs[i, k] = found
        if len(logs):
            continue
        mixed = 0.0
        for g in range(groups):
            by_type[_LOG, g] = by_type[_SHARE, g] * exp(by_type[_LOG, g] - top)
            mixed += total(by_type[_LOG, g])
        value += mass * (top + math.log(mixed))
        for k in range(types if len(weights) else 0):
            room.by_type[_LOG, k // WIDTH, k % WIDTH], mixed = weights[i, k], 1.0

        by_site = sites <= 2 * slopes
        own = further + (sites if by_site else slopes)
        for c in range(own):
            mean[c] = 0.0
            for d in range(own if len(hessian) else 0):
                half[c, d] = 0.0
            for v in range(width):
                rows[c, v] = 0.0
            if c >= further and by_site:
                for v in _values(steps, origin + c - further):
                    room.rows[c, steps.column[v] // WIDTH, steps.column[v] % WIDTH] = steps.value[v]
            else:
                m = slopes + c if c < further else c - further
                room.rows[c, m // WIDTH, m % WIDTH] = 1.0
        for g in range(groups):
            _add_moments(steps, begin, end, g, by_type[_LOG, g] / mixed, own, by_site, len(hessian) > 0, room)

        for v in range(width):
            sums[size + 1, v] = 0.0
        for c in range(own):
            score = total(mean[c])
            mean[c] = score
            _add(sums[size + 1], score, rows[c], width)
        _add(sums[size], mass, sums[size + 1], width)
        for m in range(size if len(scores) else 0):
            scores[i, m] = room.sums[size + 1, m // WIDTH, m % WIDTH]
        for c in range(own if len(hessian) else 0):
            for v in range(width):
                sums[size + 1, v] = 0.0
            for d in range(own):
                entry = mass * (total(half[c, d]) - 0.5 * room.mean[c, 0] * room.mean[d, 0])
                if d >= further and by_site:
                    _add(sums[size + 1], entry, rows[d], width)
                else:  # a single parameter
                    m = slopes + d if d < further else d - further
                    room.sums[size + 1, m // WIDTH, m % WIDTH] += entry
            if c >= further and by_site:
                for v in _values(steps, origin + c - further):
                    _add(sums[steps.column[v]], steps.value[v], sums[size + 1], width)
            else:
                _add(sums[slopes + c if c < further else c - further], 1.0, sums[size + 1], width)

    for j in range(size):
        gradient[j] += room.sums[size, j // WIDTH, j % WIDTH]
        for m in range(len(hessian)):
            hessian[j, m] += room.sums[j, m // WIDTH, m % WIDTH] + room.sums[m, j // WIDTH, j % WIDTH]
    return value


@lane_kernel
def _write_types(theta: Floats, local: Floats, basis: Floats, slopes: int, with_masses: bool, room: Room) -> None:
    (kinds, further), types = room.moves.shape, len(local)
    loadings = kinds - _LOADED
    for kind in range(kinds):
        d = LOG_MASS if kind == _MASS else INITIAL if kind == _OWN else POINT
        loading = theta[slopes + kind - _LOADED] if kind >= _LOADED else 1.0
        for k in range(types):
            room.by_type[_EFFECT + kind if kind != _MASS else _SHARE, k // WIDTH, k % WIDTH] = loading * local[k, d]
        for c in range(further):
            centre, room.moves[kind, c] = 0.0, 0
            for k in range(types if kind == _MASS and c >= loadings else 0):
                centre += local[k, LOG_MASS] * basis[k, d, c - loadings]  # the masses are scaled to sum to 1
            for k in range(types):
                if c >= loadings:
                    slope = loading * (basis[k, d, c - loadings] - centre) * (with_masses or kind != _MASS)
                else:
                    slope = local[k, POINT] if c == kind - _LOADED else 0.0
                room.along[kind, c, k // WIDTH, k % WIDTH] = slope
                room.moves[kind, c] |= slope != 0.0


@lane_kernel
def _add(target: LaneArray, factor: Lanes, source: LaneArray, length: int) -> None:
    for j in range(np.uint64(length)):
        target[j] += factor * source[j]


@lane_kernel
def _values(steps: Steps, site: int) -> range:
    return range(np.uint64(steps.first_value[site]), np.uint64(steps.first_value[site + 1]))


@lane_kernel
def _kind(place: int, slopes: int) -> int:
    return _PLAIN if place == UNLOADED else _OWN if place == FIRST_OUTCOME else _LOADED + place - slopes


@lane_kernel
def _next(state: int, outcome: int, following: int) -> int:
    return (2 * state + outcome) & (following - 1)


@lane_kernel
def _forward(steps: Steps, begin: int, end: int, group: int, types: int, probit: bool, room: Room) -> Lanes:
    """A unit's log probability for one group of types. Writes its sites' terms."""
    terms, by_type, origin = as_lanes(room.terms)[group], as_lanes(room.by_type), steps.first_site[begin]
    terms[0, _REACH], logs = 1.0, 0.0
    for n in range(begin, end):
        first, stop, count = steps.first_site[n] - origin, steps.first_site[n + 1] - origin, steps.repeats[n]
        effect = by_type[_EFFECT + _kind(steps.place[n], steps.slopes), group]
        low, high, whole = int(steps.sign[n] > 0), 1 + int(steps.sign[n] >= 0), 0.0
        for j in range(first, stop):
            for y in range(low, high):
                z = (2.0 * y - 1.0) * (room.base[j] + effect)
                if probit:
                    chance, ratio = z * 0.0, z * 0.0
                    for k in range(types):
                        height, slope = normal_terms(lane(z, k))
                        chance, ratio = with_lane(chance, height, k), with_lane(ratio, slope, k)
                    second = ratio * (ratio + z)
                else:
                    against = exp(0.0 - z)
                    chance = 1.0 / (1.0 + against)
                    ratio = against * chance
                    second = ratio * chance
                terms[j, _CHANCE + y], terms[j, _SECOND + y] = chance, count * second
                terms[j, _FIRST + y] = count * (2.0 * y - 1.0) * ratio
                whole += terms[j, _REACH] * chance
        logs += count * log(clip(whole, _FLOOR, 2.0))
        scale = choose(whole - _FLOOR, 1.0 / whole, 0.0)
        for state in range(steps.following[n]):
            terms[stop + state, _REACH] = 0.0
        for j in range(first, stop):
            for y in range(low, high):
                terms[j, _CHANCE + y] *= scale
                after = stop + _next(j - first, y, steps.following[n])
                terms[after, _REACH] += terms[j, _REACH] * terms[j, _CHANCE + y]
    return logs


@lane_kernel
def _add_moments(
    steps: Steps, begin: int, end: int, group: int, posterior: Lanes, own: int, by_site: bool, second: bool, room: Room
) -> None:
    """Add one group of types to the unit's `mean` and, for `second` derivatives, to its `half`."""
    terms, along, later = as_lanes(room.terms)[group], as_lanes(room.along), as_lanes(room.later)
    past, half, mean, slope = as_lanes(room.past), as_lanes(room.half), as_lanes(room.mean), as_lanes(room.slope)
    origin, slopes, further, where = steps.first_site[begin], steps.slopes, along.shape[1], room.where
    later[steps.first_site[end] - origin] = posterior  # by site, times the chance of what follows given its state
    for n in range(end - 1, begin - 1, -1):
        first, stop = steps.first_site[n] - origin, steps.first_site[n + 1] - origin
        for j in range(first, stop):
            later[j] = 0.0
            for y in range(int(steps.sign[n] > 0), 1 + int(steps.sign[n] >= 0)):
                later[j] += terms[j, _CHANCE + y] * later[stop + _next(j - first, y, steps.following[n])]

    now, excess = past[begin & 1], 0.5 * (posterior - as_lanes(room.by_type)[_SHARE, group])
    for c in range(own):
        now[0, c] = along[_MASS, c, group] if c < further else 0.0
    for c in range(further):
        for d in range(further if room.moves[_MASS, c] else 0):
            half[c, d] += excess * now[0, c] * now[0, d]
    for n in range(begin, end):
        first, stop = steps.first_site[n] - origin, steps.first_site[n + 1] - origin
        now, then, kind, common = past[n & 1], past[~n & 1], _kind(steps.place[n], slopes), 0
        known = further + stop if by_site else own  # later sites have no score yet
        for state in range(steps.following[n]):
            for c in range(own):
                then[state, c] = 0.0
        for c in range(further):
            if room.moves[kind, c]:
                where[common], slope[common], common = c, along[kind, c, group], common + 1
        for j in range(first, stop):
            used, pull, curve, reach = common, 0.0, 0.0, terms[j, _REACH]
            if by_site:
                where[used], slope[used], used = further + j, 1.0, used + 1
            else:
                for v in _values(steps, origin + j):
                    where[used], slope[used], used = further + steps.column[v], steps.value[v], used + 1
            for y in range(int(steps.sign[n] > 0), 1 + int(steps.sign[n] >= 0)):
                state, chance = _next(j - first, y, steps.following[n]), terms[j, _CHANCE + y]
                ahead, rate = chance * later[stop + state], terms[j, _FIRST + y]
                pull += ahead * rate
                curve += 0.5 * reach * ahead * (rate * rate - terms[j, _SECOND + y])
                _add(then[state], chance, now[j - first], known)
                for a in range(used):
                    then[state, where[a]] += reach * chance * rate * slope[a]
            for a in range(used if second else 0):
                row, curved = half[where[a]], curve * slope[a]
                _add(row, pull * slope[a], now[j - first], known)
                for b in range(used):
                    row[where[b]] += curved * slope[b]
            for c in range(further if kind >= _LOADED else 0):  # the index has the product of a loading and a point
                half[kind - _LOADED, c] += reach * pull * along[_PLAIN, c, group]
    for c in range(own):
        mean[c] += posterior * past[end & 1, 0, c]
