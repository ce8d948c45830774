# @package estimators.re_normal
# Logit or probit with a normal random intercept.
_target_: statedep.estimators.mixture.ReNormal
initial: wooldridge
