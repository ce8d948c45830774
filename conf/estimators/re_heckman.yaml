# @package estimators.re_heckman
# A normal random intercept, with an equation of its own for the first outcome.
_target_: statedep.estimators.mixture.ReNormal
initial: heckman
