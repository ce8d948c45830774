"""The largest panel that is drawn or read."""

MAX_ALTERNATIVES = 100
MAX_PERIODS = 1000
MAX_OBSERVATIONS = 5 * 10**7
MAX_LEVELS = 100
MAX_REGRESSORS = 2000
POPULATION = 0.99e9
"""A panel of this many units stands for a population."""
