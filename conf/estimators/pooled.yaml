# @package estimators.pooled
# Logit or probit that ignores heterogeneity.
_target_: statedep.estimators.mixture.Pooled
