# @package estimators.linear_probability
# Heckman's runs tests given covariates, by GLS across patterns.
_target_: statedep.estimators.runs.LinearProbability
