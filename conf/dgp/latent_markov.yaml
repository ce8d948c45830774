# AR(1) errors and no true dependence (Heckman's III.3).
use: bernoulli
errors: {ar: [0.6]}
