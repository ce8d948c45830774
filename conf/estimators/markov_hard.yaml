# @package estimators.markov_hard
# Graham's joint fixed effects: each unit is assigned to one Markov chain.
_target_: statedep.estimators.markov.MarkovHard
types: 2
