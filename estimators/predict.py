"""Which sequence probabilities an estimator is asked to predict."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from statedep.estimators.options import Options, require


@dataclass(frozen=True)
class Predict(Options):
    """Probabilities that the first outcomes are `sequences`, with covariates held `at` values."""

    sequences: tuple[str, ...] = ()
    at: Mapping[str, tuple[float, ...]] = field(default_factory=dict)

    def validate(self) -> None:
        require(all(text and not text.strip("01") for text in self.sequences), "Sequences are quoted 0s and 1s.")
        require(len({len(values) for values in self.at.values()}) <= 1, "'at' needs as many values for each covariate.")

    def points(self) -> list[dict[str, float]]:
        """Each setting of the covariates."""
        return [dict(zip(self.at, point, strict=True)) for point in zip(*self.at.values(), strict=True)] or [{}]
