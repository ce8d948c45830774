# Static logit with a slope and a factor loading for each of four periods (Cameron and Taber's 2.1).
use: static_binomial
loadings: [1.0, 1.3, 0.7, 1.6]
covariates:
  x: {slope: [1.0, 0.8, 1.2, 0.6]}
