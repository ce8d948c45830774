"""Whether one estimand or test got better or worse between two runs on the same samples."""

import math
from dataclasses import dataclass

import numpy as np

from statedep.estimators.fit import Z95
from statedep.estimators.hausman import p_value
from statedep.panels.arrays import Bools, Floats
from statedep.reports.study.measures import Measure, Sample, mean, median, root_mean_square, sd
from statedep.reports.study.summary import LEVELS

EVIDENCE = 3.0
"""How many Monte Carlo errors a paired change needs to count as better or worse."""
MATERIAL = 0.01
"""The share of a measure that it must change by, too. Pairing makes the error of a harmless shift almost 0."""
LARGE = 1.5
"""A change by this factor is worse unless it is clearly better. Few replications, an outlier or the lack of a true
value would otherwise hide any fault."""
LARGE_IN_P = 0.1
FAR_OFF = 5.0
"""Gained results this far from the others are a fault. Fits tend to fail in the tails, so sound ones lie at 3 or 4."""
REJECTIONS = "rejection rate changed"
ALPHA = 0.05
ENOUGH = 20
"""Fewer replications say too little about the SD, or about how often intervals miss."""


@dataclass(frozen=True)
class Change:
    """What the replications say of a change.

    Attributes:
        measures: new minus base, by name.
        signs: by measure, +1 if it is clearly worse and -1 if clearly better. Opposite signs are a trade-off.
        faults: what makes the change worse, whatever else got better.
    """

    measures: dict[str, Measure]
    signs: dict[str, int]
    faults: list[str]

    def __or__(self, other: "Change") -> "Change":
        return Change(self.measures | other.measures, self.signs | other.signs, self.faults + other.faults)

    @property
    def verdict(self) -> str:
        worse, better = 1 in self.signs.values(), -1 in self.signs.values()
        return "worse" if self.faults or worse > better else "better" if better > worse else "unclear"

    @property
    def reason(self) -> str:
        return "; ".join(self.faults or [f"{name} worse" for name, sign in self.signs.items() if sign > 0])


@np.errstate(all="ignore")
def of_estimand(old: Sample, new: Sample, truth: float) -> Change:
    """`truth` is NaN where the estimand has no true value."""
    both = np.isfinite(old.estimates) & np.isfinite(new.estimates)
    change, gains = _presence("estimates", np.isfinite(old.estimates), np.isfinite(new.estimates)), _gains(old, new)
    if not both.any():
        return change | gains
    old, new = old.only(both), new.only(both)
    errors = _errors(old, new)
    intervals = _intervals(old, new, truth)
    change |= _estimates(old, new, truth) | errors | intervals
    explained = both.sum() >= ENOUGH and -1 in (errors.signs.get("SE / SD"), intervals.signs.get("interval score"))
    if not change.faults and not explained and _uncertainty_moved(old, new):
        change.faults.append("errors or intervals moved far, and not clearly for the better")
    return change | gains


@np.errstate(all="ignore")
def of_contrast(old: Sample, new: Sample) -> Change:
    """A Hausman test. Its difference moves with the two estimators, which are judged themselves."""
    rejections = _rejections(*(p_value(side.estimates, side.errors**2) for side in (old, new)))
    both = np.isfinite(old.estimates) & np.isfinite(new.estimates)
    lost = _presence("tests", np.isfinite(old.estimates), np.isfinite(new.estimates))
    return Change({}, {}, lost.faults + _errors(old.only(both), new.only(both)).faults) | rejections


def of_p_values(old: Floats, new: Floats) -> Change:
    """Nothing says whether the hypothesis is true, so no movement is clearly better."""
    had, has = ((values >= 0) & (values <= 1) for values in (old, new))
    change = _presence("tests", had, has) | _rejections(np.where(had, old, np.nan), np.where(has, new, np.nan))
    old, new = old[had & has], new[had & has]
    moved = old.size and max(root_mean_square(new - old).value, np.mean((old < ALPHA) != (new < ALPHA))) > LARGE_IN_P
    return change | Change({"bias": mean(new - old)}, {}, ["p-values moved far"] * bool(moved))


def interval_score(sample: Sample, truth: float) -> Floats:
    """The length, plus 2 / alpha times the distance by which it misses (Gneiting and Raftery 2007). Lower is better."""
    miss = np.maximum(sample.lower - truth, 0) + np.maximum(truth - sample.upper, 0)
    return sample.lengths + 2 / ALPHA * miss


def _presence(what: str, had: Bools, has: Bools) -> Change:
    """A gain in one replication does not make up for a loss in another."""
    lost = int(np.sum(had & ~has))
    return Change({}, {what: -int(np.any(has & ~had))}, [f"{what} lost: {lost}"] * bool(lost))


def _rejections(old: Floats, new: Floats) -> Change:
    """At each level that reports show. A test that was gained is held against the base run's rate."""
    had, has = ~np.isnan(old), ~np.isnan(new)
    moves, moved = {}, False
    for level in LEVELS.values():
        rate = mean(old[had] < level).value
        moves[level] = mean(((new < level) - np.where(had, old < level, rate))[has])
        moved |= bool(_sign(moves[level], max(level / 5, MATERIAL * rate)))
    return Change({"rejection": moves[ALPHA]}, {}, [REJECTIONS] * moved)


def _gains(old: Sample, new: Sample) -> Change:
    """What only the new run has, held against its other results: estimates in SDs, and the rest as factors."""
    has, kept = np.isfinite(new.estimates), np.isfinite(new.estimates) & np.isfinite(old.estimates)
    scale = np.fmax(sd(new.estimates[kept]).value, median(new.errors[kept & np.isfinite(new.errors)]).value)
    distances = {"estimates": (new.estimates[has & ~kept] - median(new.estimates[kept]).value) / scale}
    sizes = {"standard errors": (old.errors, new.errors), "intervals": (_reach(old), _reach(new))}
    for what, (before, after) in sizes.items():
        had, now = (np.isfinite(size) & (size > 0) for size in (before, after))
        usual = median(after[had & now]) if np.any(had & now) else sd(new.estimates[has])
        ratios = after[now & ~had] / usual.value
        distances[what] = np.maximum(ratios, 1 / ratios)
    off = {what: root_mean_square(found).value for what, found in distances.items() if found.size}
    faults = [f"gained {what} far off" for what in off if off[what] > FAR_OFF]
    return Change({}, {what: 0 for what in off if math.isnan(off[what])}, faults)


def _reach(sample: Sample) -> Floats:
    """How far an interval's further finite end is from the estimate, as a standard error."""
    arms = np.abs(np.array([sample.lower, sample.upper]) - sample.estimates)
    return np.asarray(np.where(np.isfinite(arms), arms, 0).max(axis=0) / Z95)


def _estimates(old: Sample, new: Sample, truth: float) -> Change:
    a, b = old.estimates, new.estimates
    measures, signs = {"bias": mean(b - a)}, {}
    spread = a.std() if a.size > 1 else np.nan_to_num(old.errors[0])
    far = root_mean_square(b - a).value > spread or (a.size > 1 and not a.std() / LARGE <= b.std() <= a.std() * LARGE)
    if math.isfinite(truth) and a.size > 1:
        a, b = a - truth, b - truth
        roots = [max(root_mean_square(errors).value, 1e-300) for errors in (a, b)]
        measures["rmse"] = Measure(roots[1] - roots[0], mean(b**2 / (2 * roots[1]) - a**2 / (2 * roots[0])).mcse)
        signs = {
            "RMSE": _sign(measures["rmse"], MATERIAL * roots[0]),
            "bias": _further(a, b, least=MATERIAL * roots[0]),
        }
        if roots[1] > LARGE * roots[0]:
            return Change(measures, signs, ["RMSE much larger"])
    unexplained = bool(far) and -1 not in signs.values()
    return Change(measures, signs, ["estimates moved far, and not clearly for the better"] * unexplained)


def _errors(old: Sample, new: Sample) -> Change:
    """Standard errors are held against the SD. Against the truth, inflating them would pay for a biased estimator."""
    had, has = (np.isfinite(side.errors) & (side.errors > 0) for side in (old, new))
    ratios = [_log_ratio(side.errors[had & has], side.estimates[had & has]) for side in (old, new)]
    faults = ["standard errors much further from the SD"] * _much_further(*ratios)
    signs = {"SE / SD": _further(*ratios)} if np.sum(had & has) >= ENOUGH else {}
    return _presence("standard errors", had, has) | Change({}, signs, faults)


def _intervals(old: Sample, new: Sample, truth: float) -> Change:
    """An interval is lost also if it no longer has a length, or if an end that was finite no longer is."""
    had, has = (np.isfinite([side.lower, side.upper]) & (side.lower < side.upper) for side in (old, new))
    lost, gained = (ends[0] | ends[1] for ends in (had & ~has, has & ~had))
    change = _presence("intervals", lost, gained & ~lost)
    if math.isfinite(truth) and (known := old.has_interval & new.has_interval).sum() > 1:
        covered = [np.where(side.covers(truth)[known], ALPHA, ALPHA - 1) for side in (old, new)]
        change |= Change({"coverage": mean(covered[1] - covered[0])}, {"coverage": _further(*covered)}, [])
    old, new = (side.only(had[0] & had[1] & ~lost) for side in (old, new))
    if math.isfinite(truth) and old.estimates.size > 1:
        before = interval_score(old, truth)
        score = mean(interval_score(new, truth) - before)
        # Where no interval happens to miss, shorter ones always score better. So the Monte Carlo error is at least
        # what misses at the nominal rate would give.
        lengths = old.lengths.mean(), new.lengths.mean()
        least = min(abs(lengths[1] - lengths[0]), *lengths) * math.sqrt((1 / ALPHA - 1) / old.estimates.size)
        score = Measure(score.value, max(score.mcse, least))
        sign = _sign(score, MATERIAL * before.mean())
        change |= Change({"score": score}, {"interval score": sign}, ["interval score worse"] * (sign > 0))
    ratios = [_log_ratio(side.lengths / (2 * Z95), side.estimates) for side in (old, new)]
    if not change.faults and _much_further(*ratios) and ratios[1].mean() > 0:
        change.faults.append("intervals much longer than the SD calls for")
    return change


def _uncertainty_moved(old: Sample, new: Sample) -> bool:
    """Whether errors or lengths changed by the factor LARGE, or intervals slid off their estimates."""
    before, after = ((side.lower + side.upper) / 2 - side.estimates for side in (old, new))
    moves = np.log(new.errors / old.errors), np.log(new.lengths / old.lengths), (after - before) / old.lengths
    return any(root_mean_square(move[np.isfinite(move)]).value > math.log(LARGE) for move in moves)


def _log_ratio(errors: Floats, estimates: Floats) -> Floats:
    """log(mean error / SD), plus each replication's influence on it. Empty where it has no meaning."""
    if errors.size < 2:
        return np.empty(0)
    deviation = max(estimates.std(ddof=1), 1e-12 * errors.mean())
    squares = ((estimates - estimates.mean()) / deviation) ** 2
    return np.asarray(np.log(errors.mean() / deviation) + errors / errors.mean() - 1 - (squares - squares.mean()) / 2)


def _much_further(old: Floats, new: Floats) -> bool:
    return abs(mean(new).value) - abs(mean(old).value) > math.log(LARGE)


def _sign(change: Measure, least: float) -> int:
    return int(np.sign(change.value)) if abs(change.value) > max(EVIDENCE * change.mcse, least, 1e-12) else 0


def _further(old: Floats, new: Floats, *, least: float = MATERIAL) -> int:
    """+1 if the mean clearly moved away from 0, and -1 if clearly towards it."""
    return _sign(mean(new - old), least) * _sign(mean(new + old), least)
