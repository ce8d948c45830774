# @package estimators.fe_multinomial
# Fixed-effects multinomial logit, with the split of persistence.
_target_: statedep.estimators.fixed.FeMultinomial
habits: free
