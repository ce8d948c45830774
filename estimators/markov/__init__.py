"""Mixtures of Markov chains, in which every probability varies across types."""

from typing import TYPE_CHECKING, Any

from statedep.system import lazy

__all__ = ["MarkovHard", "MarkovMixture"]

if TYPE_CHECKING:
    from statedep.estimators.markov.estimator import MarkovHard, MarkovMixture
else:

    def __getattr__(name: str) -> Any:
        return lazy.attribute(__name__, name, dict.fromkeys(__all__, "estimator"))
