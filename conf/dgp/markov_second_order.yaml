# Two second-order Markov types in their steady states (Graham's model).
_target_: statedep.sims.markov.MarkovChains
types:
  - {share: 0.6, transitions: [0.1, 0.2, 0.4, 0.6]}
  - {share: 0.4, transitions: [0.4, 0.5, 0.7, 0.85]}
