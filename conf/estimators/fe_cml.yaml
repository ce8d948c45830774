# @package estimators.fe_cml
# Fixed-effects conditional logit, with the average effects that it identifies.
_target_: statedep.estimators.fixed.FeCml
