"""Index models with a random intercept: none, finitely many values, as the data ask, or normal."""

from statedep.estimators.mixture.finite import Pooled, ReMixture
from statedep.estimators.mixture.normal import ReNormal
from statedep.estimators.mixture.npmle import Npmle

__all__ = ["Npmle", "Pooled", "ReMixture", "ReNormal"]
