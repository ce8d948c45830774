"""Likelihoods, estimators, effects and specification tests, a subpackage for each family."""
