# @package estimators.npmle
# Random effects of unknown distribution (Heckman and Singer).
_target_: statedep.estimators.mixture.Npmle
stop: aic
