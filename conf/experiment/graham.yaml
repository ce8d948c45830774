# Hard assignment against EM as the panel grows longer.
dgp: markov_second_order
n: 500
replications: 100
estimands: [lambda, pi11_1, share_1]
estimators:
  markov_mixture: {order: 2, starts: 4, checks: false}
  markov_hard: {order: 2, starts: 10}
sweep: t=6,12,24,48
