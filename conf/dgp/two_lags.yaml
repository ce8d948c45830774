# Two lags and a normal covariate. The effect is skewed, bimodal and tied to the covariate.
_target_: statedep.sims.latent.LatentIndex
lag: 1.0
dynamics: {higher: [0.5]}
intercept: -1.0
heterogeneity: {means: [1.5, -2.0], masses: [0.3, 0.7]}
covariates:
  x: {selection: 1.0, selection_periods: [-1], selection_square: 1.0}
