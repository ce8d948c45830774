# @package estimators.fe_corrected
# Logit or probit with an intercept for each unit and a bias correction, for long panels.
_target_: statedep.estimators.fixed.FeCorrected
