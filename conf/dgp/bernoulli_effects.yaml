# Independent trials with a permanent normal effect (Heckman's III.2).
use: bernoulli
heterogeneity: {sds: [1.0]}
