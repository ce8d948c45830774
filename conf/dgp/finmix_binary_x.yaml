# FinMix with a binary covariate whose unit mean shifts the effect.
use: finmix
covariates:
  x: {means: [0.0, 1.0], sds: 0.0, slope: 0.7, selection: -0.6}
