"""Heckman's tests on the patterns of outcomes."""

from typing import TYPE_CHECKING, Any

from statedep.system import lazy

__all__ = ["LinearProbability", "Runs"]

if TYPE_CHECKING:
    from statedep.estimators.runs.linear import LinearProbability
    from statedep.estimators.runs.nested import Runs
else:

    def __getattr__(name: str) -> Any:
        return lazy.attribute(__name__, name, {"LinearProbability": "linear", "Runs": "nested"})
