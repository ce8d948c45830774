# dgp=finmix n=200 t=4
dgp:
  _target_: statedep.sims.latent.LatentIndex
  lag: 1.0
  heterogeneity:
    means: [-1.0, 0.5]
    masses: [0.3, 0.7]
estimators:
  fe_cml: {_target_: statedep.estimators.fixed.FeCml}
  pooled: {_target_: statedep.estimators.mixture.Pooled}
n: 200
t: 4
seed: 1
replications: 2
