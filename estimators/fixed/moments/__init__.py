"""The dynamic logit with covariates, by moments that are free of the fixed effects."""

from statedep.estimators.fixed.moments.estimator import FeMoments

__all__ = ["FeMoments"]
