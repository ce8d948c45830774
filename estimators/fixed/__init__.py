"""Fixed-effects estimators: conditional likelihoods, moments, bias corrections, and their average effects."""

from typing import TYPE_CHECKING, Any

from statedep.system import lazy

__all__ = ["Chain", "FeCml", "FeCorrected", "FeDuration", "FeMoments", "FeMultinomial", "FePseudo", "solve_weights"]

_HOMES = dict(
    zip(__all__, ("chain", "cml", "corrected", "duration", "moments", "multinomial", "pseudo", "weights"), strict=True)
)

if TYPE_CHECKING:
    from statedep.estimators.fixed.chain import Chain
    from statedep.estimators.fixed.cml import FeCml
    from statedep.estimators.fixed.corrected import FeCorrected
    from statedep.estimators.fixed.duration import FeDuration
    from statedep.estimators.fixed.moments import FeMoments
    from statedep.estimators.fixed.multinomial import FeMultinomial
    from statedep.estimators.fixed.pseudo import FePseudo
    from statedep.estimators.fixed.weights import solve_weights
else:

    def __getattr__(name: str) -> Any:
        return lazy.attribute(__name__, name, _HOMES)

    def __dir__() -> list[str]:
        return __all__
