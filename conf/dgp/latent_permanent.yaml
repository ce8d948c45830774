# AR(1) errors with a permanent component, and no true dependence.
use: latent_markov
heterogeneity: {sds: [0.8]}
errors: {ar: [0.4]}
