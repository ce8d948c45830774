"""What the fits say of state dependence and what that rests on: as data, and in sentences."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict, dataclass
from enum import StrEnum
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from statedep.estimators.capabilities import Capabilities
from statedep.estimators.checks import LEVEL, Assumption, Check
from statedep.estimators.estimands import RHO, SIGMA, Estimand, Kind
from statedep.estimators.fit import Z95, Fit
from statedep.estimators.index.initial import averaged
from statedep.estimators.model import IndexModel, MarkovModel
from statedep.panels.estimation import EstimationSample
from statedep.panels.panel import Panel
from statedep.reports.fit.notes import CAUTION
from statedep.reports.fit.specification import check_name, relied_on
from statedep.reports.fit.tables import interval_kind, interval_text
from statedep.reports.render.text import listed, p_text

_ON_ERRORS = (
    "Serial correlation would pass for state dependence, mostly unnoticed: to allow for it beside a unit effect, "
    "fit 'estimators=[probit]' estimators.probit.errors=combined estimators.probit.initial=free."
)


class Dependence(StrEnum):
    """What the benchmark finds of the first lag. It is `in_doubt` if a check fails or the estimate is marked."""

    POSITIVE = "positive"
    NEGATIVE = "negative"
    NOT_FOUND = "not_found"
    IN_DOUBT = "in_doubt"


@dataclass(frozen=True)
class Verdict:
    """What the fixed-effects benchmark finds of state dependence, as `Analysis.verdict` gives it.

    Attributes
    ----------
    estimator : str
        The benchmark.
    state_dependence : str
        "positive", "negative", "not_found", or "in_doubt" if a check fails or the estimate has a caution.
    lower, upper : float
        Its 95% confidence interval for `lag`.
    checks : tuple of Check
        The tests of its assumptions that the panel allows, each with its `assumption`, `covariate`, `statistic`, `df`,
        `p_value`, `adjusted_p_value` and `failed`. `failed_checks` has those that fail.
    unchecked : tuple of str
        The assumptions that none of them tests.
    rejected, not_rejected : tuple of str
        The other estimators, by their Hausman tests against it.
    omit_heterogeneity : tuple of str
        Those not rejected that have no unobserved heterogeneity, although another fit finds some.

    Examples
    --------
    >>> import numpy as np, statedep
    >>> process = statedep.processes.LatentIndex(lag=1, heterogeneity={"sds": 1.5})
    >>> panel = process.simulate(1000, 6, np.random.default_rng(1))
    >>> verdict = statedep.fit(panel, estimators=["fe_cml", "pooled"]).verdict
    >>> print(verdict.state_dependence, verdict.rejected)
    positive ('pooled',)
    """

    estimator: str
    state_dependence: Dependence
    lower: float
    upper: float
    checks: tuple[Check, ...]
    unchecked: tuple[Assumption, ...]
    rejected: tuple[str, ...]
    not_rejected: tuple[str, ...]
    omit_heterogeneity: tuple[str, ...]

    @property
    def failed_checks(self) -> tuple[Check, ...]:
        """The clearest failure first."""
        return tuple(sorted((check for check in self.checks if check.failed), key=lambda check: check.adjusted_p_value))

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"checks": [asdict(check) | {"failed": check.failed} for check in self.checks]}


class Finding(NamedTuple):
    """A sentence, the estimator that it is filed under, and what the screen says of it, if anything."""

    subject: str
    sentence: str
    brief: str = ""


class _Hausman(NamedTuple):
    """A model's test with the lowest p-value, and whether that rejects once its tests share the level."""

    estimand: str
    p_value: float
    rejects: bool


@dataclass(frozen=True, eq=False)
class Evidence:
    """The fits, their `tests_frame`, and the name of the benchmark, which may not be among them."""

    panel: Panel
    estimators: Mapping[str, Capabilities]
    fits: Mapping[str, Fit]
    tests: pd.DataFrame
    benchmark: str

    @cached_property
    def verdict(self) -> Verdict | None:
        """None unless the benchmark has an interval for the lag."""
        fit = self.fits.get(self.benchmark)
        if fit is None or not (lags := _lags(fit)) or not interval_kind(fit, lags[0]):
            return None
        low, high = map(float, fit.bounds[lags[0]])
        found = Dependence.POSITIVE if low > 0 else Dependence.NEGATIVE if high < 0 else Dependence.NOT_FOUND
        if lags[0] in fit.cautions or any(check.failed for check in fit.checks):
            found = Dependence.IN_DOUBT
        assumed = {
            Assumption.INDEPENDENT_ERRORS: not _has_correlated_errors(fit),
            Assumption.COMMON_LAG: not isinstance(fit.model, MarkovModel),
            Assumption.NO_FURTHER_LAG: True,
            Assumption.STRICT_EXOGENEITY: any(
                each.kind == Kind.SLOPE and each.variable not in (*self.panel.period_dummies, *self.panel.lag_terms)
                for each in fit.estimands.values()
            ),
            Assumption.SPECIFICATION: True,
        }
        checked = {check.assumption for check in fit.checks}
        unchecked = tuple(each for each, made in assumed.items() if made and each not in checked)
        models = self._models
        rejected = tuple(name for name, test in models.items() if test.rejects)
        kept = tuple(name for name in models if name not in rejected)
        varied = any(
            each.has(SIGMA) and each.by_estimand[SIGMA] > Z95 * each.se[SIGMA.name] for each in self.fits.values()
        )
        omit = tuple(name for name in self.fits if varied and name not in rejected and _is_pooled(self.fits[name]))
        return Verdict(self.benchmark, found, low, high, fit.checks, unchecked, rejected, kept, omit)

    @cached_property
    def findings(self) -> list[Finding]:
        return list(self._findings())

    def _findings(self) -> Iterator[Finding]:
        verdict, name = self.verdict, self.benchmark
        if verdict:
            yield from (Finding(name, text, text) for text in (self._answer(verdict), *self._advice(verdict)))
        elif name in self.fits and not self.fits[name].usable and len(self.fits) > 1:
            yield Finding(name, f"{name} has no estimate, so no model is tested against it.")
        if models := self._models:
            yield self._on_hausman(models)
        if verdict and (names := listed([*verdict.omit_heterogeneity])):
            text = f"Random effects find unobserved heterogeneity, which {names} takes for state dependence."
            yield Finding(name, text, text)
        dynamic = [name for name, each in self.fits.items() if _lags(each)]
        if verdict:
            yield _on_assumptions(verdict)
        elif dynamic and not any(_has_correlated_errors(self.fits[name]) for name in dynamic):
            text = "These estimates assume serially independent errors."
            yield Finding(dynamic[0], f"{text} {_ON_ERRORS}", text)
        checked, own = {check.statistic for check in verdict.checks} if verdict else (), dict[str, dict[str, float]]()
        for row in self._valid_tests:
            if not row.variance and row.statistic not in checked and row.p_value <= LEVEL:
                own.setdefault(row.estimator, {}).setdefault(f"that {row.finding}", row.p_value)
        for estimator, found in own.items():
            briefly, fully = list(found), [f"{text} ({_p(p)})" for text, p in found.items()]
            yield Finding(estimator, *(f"{estimator} finds {listed(each, 4)}." for each in (fully, briefly)))

    def without_verdict(self) -> str:
        """Why there is none."""
        fit = self.fits.get(self.benchmark)
        if not any(each.usable for each in self.fits.values()):
            reason = "no estimator has an estimate"
        elif len(self.panel.alternatives) > 2:
            reason = "its checks are for binary outcomes"
        elif fit:
            reason = f"the benchmark, {self.benchmark}, has no {'interval for lag' if fit.usable else 'estimate'}"
        else:
            reason = "it needs fe_cml or fe_moments as the benchmark"
        return f"No verdict on state dependence: {reason}."

    @cached_property
    def _valid_tests(self) -> list[Any]:
        """A mark on the benchmark voids a Hausman test. One on the other side may be just what the test finds."""
        marked = self.fits[self.benchmark].cautions if self.benchmark in self.fits else ()
        rows = relied_on(self.tests).itertuples()
        return [row for row in rows if pd.notna(row.p_value) and not (row.variance and row.subject in marked)]

    @cached_property
    def _models(self) -> dict[str, _Hausman]:
        """By tested model. Another estimator of the benchmark's own model is none."""
        tests, found = [row for row in self._valid_tests if row.variance], {}
        for name in dict.fromkeys(row.tested for row in tests):
            pair = self.estimators[name], self.estimators[self.benchmark]
            if not (all(each.benchmark_rank for each in pair) and pair[0].lags == pair[1].lags):
                rows = [row for row in tests if row.tested == name]
                worst = min(rows, key=lambda row: row.p_value)
                found[name] = _Hausman(worst.subject, worst.p_value, worst.p_value * len(rows) <= LEVEL)
        return found

    def _answer(self, verdict: Verdict) -> str:
        name, fit = verdict.estimator, self.fits[verdict.estimator]
        lag, *earlier = _lags(fit)
        factors = self.panel.terms.lag_factors if self.panel.terms else {}
        varied_by = [factors[each.covariate] for each in fit.estimands.values() if each.covariate in factors]
        where = f" at 0 of {listed(varied_by)}" if varied_by else ""
        interval = interval_text(fit, lag) + "".join(f", for {each} {interval_text(fit, each)}" for each in earlier)
        if failed := [
            f"{check_name(c.assumption, c.covariate)} ({_p(c.adjusted_p_value)})" for c in verdict.failed_checks
        ]:
            return (
                f"State dependence is in doubt: the model of {name} fails the check of {listed(failed, 4)}. "
                f"Its 95% confidence interval for {lag}{where}, {interval}, rests on that model."
            )
        if verdict.state_dependence == Dependence.IN_DOUBT:
            return f"State dependence is in doubt: {lag} of {name} is marked {CAUTION}."
        if verdict.state_dependence == Dependence.NOT_FOUND:
            return f"{name} cannot tell {lag} from 0{where}: its 95% confidence interval is {interval}."
        sign = verdict.state_dependence
        return f"{name} finds {sign} state dependence{where}: its 95% confidence interval for {lag} is {interval}."

    def _advice(self, verdict: Verdict) -> Iterator[str]:
        """What to fit instead. A fault in one assumption often fails the general check too, which then adds nothing."""
        failed, more = verdict.failed_checks, len(_lags(self.fits[verdict.estimator])) + 1
        kinds = dict.fromkeys(check.assumption for check in failed)
        if failed and not EstimationSample.of(self.panel).time_effects and Assumption.SPECIFICATION in kinds:
            yield "If the outcome has a trend, add --time-effects first: leaving one out can fail any check."
        for kind in kinds:
            if kind == Assumption.NO_FURTHER_LAG:
                fixed = self.panel.stretches[2].max() >= 2 * more + 2
                other = "probit" if more > 3 else "fe_moments" if fixed else "re_normal"
                effect = " estimators.probit.errors=random" * (more > 3)
                yield f"Fit {more} lags instead: 'estimators=[{other}]' estimators.{other}.lags={more}{effect}."
            elif kind == Assumption.STRICT_EXOGENEITY:
                names = listed([check.covariate for check in failed if check.covariate])
                yield (
                    f"The outcome predicts later values of {names}, and no estimator here allows for such feedback "
                    f"beside a unit effect. Fit the model without {names}, whose lag then includes what acts that way."
                )
            elif len(kinds) == 1:
                yield (
                    "Fit a further lag, or state dependence that differs between units (lag:z in the formula, or "
                    "'estimators=[markov_mixture]'), or a probit with serially correlated errors."
                )

    def _on_hausman(self, models: Mapping[str, _Hausman]) -> Finding:
        rejected = [f"{name} (on {subject}, {_p(p)})" for name, (subject, p, rejects) in models.items() if rejects]
        kept = [name for name, test in models.items() if not test.rejects]
        kind = "fixed effects" if self.estimators[self.benchmark].robust_to_effects else "the benchmark"
        sentence = (
            f"Against {kind} ({self.benchmark}), the Hausman test at 5% rejects {listed(rejected) or 'no model'}."
        )
        names = listed([name for name in models if name not in kept]) or "no model"
        but = f", but not {listed(kept)}" if kept and rejected else ""
        brief = f"Against {self.benchmark}, the Hausman test at 5% rejects {names}{but}."
        if kept:
            sentence += f" It does not reject {listed(kept)}, which may also be due to low power."
        random = [name for name in models if name not in kept and _takes_effect_as_independent(self.fits[name])]
        if random and averaged(self.panel, ("all",)):
            sentence += f" If the unit effect is correlated with a covariate, set estimators.{random[0]}.means=[all]."
        return Finding(self.benchmark, sentence, brief)


def _on_assumptions(verdict: Verdict) -> Finding:
    def not_checked(assumptions: Iterable[Assumption]) -> list[str]:
        names = listed([check_name(each) for each in assumptions])
        return [f"Not checked: {names}."] if names else []

    passed = dict.fromkeys(check_name(c.assumption) for c in verdict.checks if not verdict.failed_checks)
    parts = [f"{verdict.estimator} passes the check{'s' * (len(passed) > 1)} of {listed(list(passed))}."] * bool(passed)
    brief = " ".join([*parts, *not_checked(verdict.unchecked)])
    parts += not_checked(each for each in verdict.unchecked if each != Assumption.INDEPENDENT_ERRORS)
    if Assumption.INDEPENDENT_ERRORS in verdict.unchecked:
        parts += ["The verdict assumes serially independent errors.", _ON_ERRORS]
    return Finding(verdict.estimator, " ".join(parts), brief)


def _lags(fit: Fit) -> list[str]:
    """The names of its coefficients of the last outcome, the one before, and so on."""
    names, found = {each: name for name, each in fit.estimands.items()}, list[str]()
    while name := names.get(Estimand.lag(len(found) + 1)):
        found.append(name)
    return found


def _is_pooled(fit: Fit) -> bool:
    """Whether it is a dynamic model with no unit effect and independent errors."""
    if not isinstance(model := fit.model, IndexModel) or _has_correlated_errors(fit):
        return False
    return model.lags > 0 and SIGMA not in model.coefficients and (model.mixing is None or len(model.mixing.points) < 2)


def _takes_effect_as_independent(fit: Fit) -> bool:
    """Whether it has random effects, and no unit means of covariates among its regressors."""
    is_random = isinstance(fit.model, IndexModel) and (fit.has(SIGMA) or fit.model.mixing is not None)
    return is_random and not _is_pooled(fit) and all(each.kind != Kind.UNIT_MEAN for each in fit.estimands.values())


def _has_correlated_errors(fit: Fit) -> bool:
    return bool({RHO, Estimand.correlation(0, 1)} & set(fit.estimands.values()))


def _p(value: float) -> str:
    text = p_text(value)
    return f"p{text}" if text.startswith("<") else f"p={text}"
