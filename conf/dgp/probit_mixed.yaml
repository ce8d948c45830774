# True first-order dependence, AR(1) errors and a covariate.
use: probit_markov
errors: {ar: [0.4]}
covariates:
  x: {slope: 0.8}
