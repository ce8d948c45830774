# FinMix with a normal covariate whose unit mean shifts the effect.
use: finmix
covariates:
  x: {sds: 0.5, slope: 0.7, selection: -0.6}
