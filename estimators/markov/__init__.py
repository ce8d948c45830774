"""Mixtures of Markov chains, in which every probability varies across types."""

from statedep.estimators.markov.estimator import MarkovHard, MarkovMixture

__all__ = ["MarkovHard", "MarkovMixture"]
