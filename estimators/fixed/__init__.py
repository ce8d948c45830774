"""Fixed-effects estimators: conditional likelihoods, moments, bias corrections, and their average effects."""

from statedep.estimators.fixed.chain import Chain
from statedep.estimators.fixed.cml import FeCml
from statedep.estimators.fixed.corrected import FeCorrected
from statedep.estimators.fixed.duration import FeDuration
from statedep.estimators.fixed.moments import FeMoments
from statedep.estimators.fixed.multinomial import FeMultinomial
from statedep.estimators.fixed.pseudo import FePseudo
from statedep.estimators.fixed.weights import solve_weights

__all__ = ["Chain", "FeCml", "FeCorrected", "FeDuration", "FeMoments", "FeMultinomial", "FePseudo", "solve_weights"]
