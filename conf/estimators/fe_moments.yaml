# @package estimators.fe_moments
# Fixed-effects dynamic logit with any covariates, by moments that are free of the effects.
_target_: statedep.estimators.fixed.FeMoments
