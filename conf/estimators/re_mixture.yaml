# @package estimators.re_mixture
# Random effects with a given number of types.
_target_: statedep.estimators.mixture.ReMixture
types: 2
initial: free
