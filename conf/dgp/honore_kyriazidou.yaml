# Honoré and Kyriazidou's design: x is normal with the logistic's variance, and the effect is the mean of its first four values.
_target_: statedep.sims.latent.LatentIndex
lag: 1.0
covariates:
  x: {sds: 1.8137994, selection: 1.0, selection_periods: [1, 2, 3, 4]}
