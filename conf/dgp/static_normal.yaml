# Static logit with a normal effect and one covariate (Cameron and Taber's Table 1A).
_target_: statedep.sims.latent.LatentIndex
heterogeneity:
  means: [-1.0]
  sds: [2.0]
covariates:
  x: {slope: 1.0, sds: 1.0, fixed: false}
