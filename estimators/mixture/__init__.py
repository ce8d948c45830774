"""Index models with a random intercept: none, finitely many values, as the data ask, or normal."""

from typing import TYPE_CHECKING, Any

from statedep.system import lazy

__all__ = ["Npmle", "Pooled", "ReMixture", "ReNormal"]

if TYPE_CHECKING:
    from statedep.estimators.mixture.finite import Pooled, ReMixture
    from statedep.estimators.mixture.normal import ReNormal
    from statedep.estimators.mixture.npmle import Npmle
else:

    def __getattr__(name: str) -> Any:
        return lazy.attribute(
            __name__, name, {"Npmle": "npmle", "Pooled": "finite", "ReMixture": "finite", "ReNormal": "normal"}
        )
