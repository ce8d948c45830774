"""The regressors of a Markov mixture's logits."""

import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from statedep.estimators.estimands import INTERCEPT, Estimand
from statedep.panels.arrays import Bools, Floats
from statedep.panels.errors import unknown


class Feature(NamedTuple):
    """The constant, a covariate, or the dummy of a cell, in which every covariate has a given value.

    Attributes:
        name: `1`, `x` or `a=0,b=1`; in the type shares followed by `@first`, `@mean` or such as `@t3`.
        column: the covariate's place.
        when: which of a unit's values the type shares depend on; a period counts from 0.
    """

    name: str
    column: int | None = None
    cell: tuple[float, ...] = ()
    when: Literal["first", "mean"] | int = "first"

    @classmethod
    def linear(cls, covariates: Sequence[str]) -> tuple["Feature", ...]:
        """The constant, and each covariate."""
        return cls("1 (model)" if "1" in covariates else "1"), *(cls(name, j) for j, name in enumerate(covariates))

    @classmethod
    def of_cell(cls, covariates: Sequence[str], values: Sequence[float]) -> "Feature":
        name = ",".join(f"{name}={value + 0.0:.12g}" for name, value in zip(covariates, values, strict=True))
        return cls(name, cell=tuple(values))

    @classmethod
    def read(cls, key: str, covariates: Sequence[str], of_shares: bool = False) -> "Feature":
        """What a key of a process's `slopes` or `share_slopes` stands for."""
        linear = {feature.name: feature for feature in cls.linear(covariates)}
        if key in linear and (linear[key].constant or not of_shares):
            return linear[key]
        if of_shares and (timed := re.fullmatch(r"(.*)@(?:(first|mean)|t([1-9]\d*))", key, re.DOTALL)):
            feature = cls.read(timed[1], covariates)
            return feature.at(int(timed[3]) - 1 if timed[3] else "mean" if timed[2] == "mean" else "first")
        if of_shares:
            raise unknown("regressor of the shares", key, [f"{name}@first" for name in covariates])
        if cell := re.fullmatch(",".join(rf"{re.escape(name)}=([-+.e\d]+)" for name in covariates), key):
            return cls(key, cell=tuple(map(float, cell.groups())))
        raise unknown("covariate or cell", key, covariates)

    def at(self, when: Literal["first", "mean"] | int) -> "Feature":
        return self._replace(name=f"{self.name}@{f't{when + 1}' if isinstance(when, int) else when}", when=when)

    @property
    def constant(self) -> bool:
        return self.column is None and not self.cell

    @property
    def coefficient(self) -> Estimand:
        """What a message calls it, and what is dropped if it is collinear."""
        return INTERCEPT if self.constant else Estimand(self.name) if self.cell else Estimand.slope(self.name)

    def values(self, x: Floats) -> Floats:
        """Given the covariates along the last axis."""
        if self.cell:
            return np.asarray(np.isclose(x, self.cell, rtol=1e-9, atol=0).all(axis=-1), dtype=np.float64)
        return np.ones(x.shape[:-1]) if self.column is None else x[..., self.column]


def feature_values(features: Sequence[Feature], x: Floats) -> Floats:
    """Along a new last axis."""
    return np.stack([feature.values(x) for feature in features], axis=-1)


def share_values(features: Sequence[Feature], x: Floats, observed: Bools) -> Floats:
    """Rows by the type shares' regressors."""
    columns = []
    for feature in features:
        values = feature.values(x)
        if feature.when == "mean":
            columns.append((values * observed).sum(axis=1) / np.maximum(observed.sum(axis=1), 1))
        else:
            period = observed.argmax(axis=1) if feature.when == "first" else feature.when
            columns.append(values[np.arange(len(x)), period])
    return np.column_stack(columns)
