"""The largest panel that is drawn or read."""

MAX_ALTERNATIVES = 100
MAX_PERIODS = 1000
MAX_OBSERVATIONS = 5 * 10**7
