# Two first-order Markov types whose state dependence differs: one strong, one none.
_target_: statedep.sims.markov.MarkovChains
types:
  - {share: 0.6, initial: 0.2, transitions: [0.1, 0.7]}
  - {share: 0.4, initial: 0.6, transitions: [0.6, 0.6]}
