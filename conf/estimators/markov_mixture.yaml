# @package estimators.markov_mixture
# Mixture of Markov chains, in which every probability varies by type.
_target_: statedep.estimators.markov.MarkovMixture
types: 2
