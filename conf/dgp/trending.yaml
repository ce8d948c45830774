# A trending, autocorrelated covariate and period effects. The effect is skewed, bimodal and tied to the covariate.
_target_: statedep.sims.latent.LatentIndex
lag: 1.0
intercept: -1.0
trend: 0.2
time_effects: true
heterogeneity: {means: [1.5, -2.0], masses: [0.3, 0.7]}
covariates:
  x: {ar: 0.5, trend: 0.1, selection: 1.0, selection_periods: [-1], selection_square: 1.0}
