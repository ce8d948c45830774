"""The nonparametric maximum likelihood estimator of Heckman and Singer."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import ClassVar, Literal

import numpy as np

from statedep.estimators.fit import Fit
from statedep.estimators.mixture.growth import MAX_TYPES, Path, Starts, largest_derivative
from statedep.estimators.mixture.model import RandomEffects
from statedep.estimators.mixture.profile import free_likelihood
from statedep.estimators.mixture.support import mixing, support_fit
from statedep.estimators.options import require
from statedep.panels.panel import Panel


@dataclass(frozen=True)
class Npmle(RandomEffects):
    """A mixture whose support grows, a point at a time, while the likelihood gains enough.

    Attributes:
        stop: a point must gain its number of parameters (`aic`), that times ln(units) / 2 (`bic`),
            or `gain`. With `fixed`, the support grows to `points`.
        starts: where searches begin: at every peak of the directional derivative, or as in Cameron
            and Taber's Table 11.
    """

    stop: Literal["aic", "bic", "gain", "fixed"] = "aic"
    gain: float = 0.01
    points: int | None = None
    starts: Starts = "derivative"
    prefers_profile: ClassVar[bool] = True
    profile_cost: ClassVar[int] = 4

    def validate(self) -> None:
        require(self.gain > 0, "'gain' must be positive.")
        require((self.stop == "fixed") == (self.points is not None), "Set stop=fixed and 'points' together.")
        require(self.points is None or 1 <= self.points <= MAX_TYPES, f"'points' must be from 1 to {MAX_TYPES}.")

    def integrate(self, panel: Panel) -> Fit:
        path = Path.of(panel, self, self.starts)
        model = path.model
        cost, log_units = 2 + model.own_equation, math.log(panel.n_units)
        least = {"aic": cost, "bic": cost * log_units / 2, "gain": self.gain, "fixed": 0.0}[self.stop]
        size, values = 1, [path.rough[0].value]
        while size < (self.points or MAX_TYPES) and (grown := path.at(size + 1)):
            values.append(grown.value)
            if values[-1] - values[-2] <= least:
                break
            size += 1

        support = path.polished(size)
        sizes = np.arange(1, len(values) + 1)
        parameters, loglik = model.shared + cost * sizes - 1, np.array(values)
        steps = {
            "points": sizes,
            "loglik": loglik,
            "gain": [math.nan, *(after - before for before, after in pairwise(values))],
            "aic": 2 * (parameters - loglik),
            "bic": parameters * log_units - 2 * loglik,
        }
        fit = support_fit(model, support, self, self.points or size)
        types = mixing(model, support)
        finite = np.isfinite(types["point"]).all()
        mean = float(types["mass"] @ types["point"]) if finite else math.nan
        facts = {
            "points": len(support.local),
            "mean": mean,
            "variance": float(types["mass"] @ (types["point"] - mean) ** 2),
            "largest_derivative": largest_derivative(model, support),
        }
        for name in ("point", "mass"):
            facts |= {f"{name}_{k}": value for k, value in enumerate(types[name].tolist(), start=1)}
        summary = {name: [facts[name]] for name in ("points", "mean", "variance", "largest_derivative")}
        return replace(
            fit,
            facts=facts,
            details={"mixing": types, "mixing_summary": summary, "path": steps},
            likelihood=lambda: free_likelihood(path, support, self, self.points or MAX_TYPES),
        )
