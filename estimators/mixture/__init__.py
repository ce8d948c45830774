"""Index models whose intercept takes finitely many values: one, a given number, or as the data ask."""

from statedep.estimators.mixture.finite import Pooled, ReMixture

__all__ = ["Pooled", "ReMixture"]
