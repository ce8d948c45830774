# Can five Markov types be recovered from a sample like Browning and Carro's? The data are simulated.
dgp: danish_workers
n: 2571
t: 24
replications: 100
estimands: [ame, long_run, corr_gh]
estimators:
  markov_mixture: {types: 5, starts: 8, checks: false}
