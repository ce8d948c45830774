# The bias in ame of each family when state dependence itself differs across units.
n: 1000
replications: 200
estimands: [ame]
estimators:
  fe_cml:
  npmle:
  markov_mixture: {checks: false, starts: 6}
  five_types: {use: markov_mixture, types: 5, checks: false, starts: 8}
sweep:
  two_types: dgp=markov_types t=6,12 estimators=[fe_cml,npmle,markov_mixture]
  five_types: dgp=danish_workers n=2571 t=24 replications=100 estimators=[fe_cml,npmle,five_types]
