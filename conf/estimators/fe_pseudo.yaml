# @package estimators.fe_pseudo
# Pseudo-conditional likelihood: a fast approximation of the fixed-effects dynamic logit.
_target_: statedep.estimators.fixed.FePseudo
