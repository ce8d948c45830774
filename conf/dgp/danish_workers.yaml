# Five Markov types of unemployment, from Browning and Carro's Table 6.3 (2,571 units, 24 periods).
_target_: statedep.sims.markov.MarkovChains
types:
  - {share: 0.339, initial: 0.269, transitions: [0.003, 0.868]}
  - {share: 0.284, initial: 0.639, transitions: [0.098, 0.688]}
  - {share: 0.234, initial: 0.008, transitions: [0.027, 0.483]}
  - {share: 0.078, initial: 0.734, transitions: [0.358, 0.816]}
  - {share: 0.065, initial: 0.251, transitions: [0.186, 0.345]}
