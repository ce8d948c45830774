"""Heckman's tests on the patterns of outcomes."""

from statedep.estimators.runs.linear import LinearProbability
from statedep.estimators.runs.nested import Runs

__all__ = ["LinearProbability", "Runs"]
