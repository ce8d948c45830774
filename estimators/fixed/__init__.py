"""Fixed-effects estimators: conditional likelihoods and the average effects that they identify."""

from statedep.estimators.fixed.cml import FeCml

__all__ = ["FeCml"]
