"""Mixtures of Markov chains."""

from statedep.sims.markov.process import MarkovChains

__all__ = ["MarkovChains"]
