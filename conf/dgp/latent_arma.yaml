# ARMA(1,1) errors and no true dependence (Heckman's 3.16).
use: bernoulli
errors: {ar: [0.5], ma: [0.3]}
