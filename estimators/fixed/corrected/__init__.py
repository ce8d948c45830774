"""The logit or probit with an intercept for each unit, corrected for the bias that estimating those causes."""

from statedep.estimators.fixed.corrected.estimator import FeCorrected

__all__ = ["FeCorrected"]
