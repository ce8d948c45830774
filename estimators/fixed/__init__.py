"""Fixed-effects estimators: conditional likelihoods and the average effects that they identify."""

from statedep.estimators.fixed.chain import Chain
from statedep.estimators.fixed.cml import FeCml
from statedep.estimators.fixed.duration import FeDuration
from statedep.estimators.fixed.multinomial import FeMultinomial
from statedep.estimators.fixed.weights import solve_weights

__all__ = ["Chain", "FeCml", "FeDuration", "FeMultinomial", "solve_weights"]
