# The re_normal fit as a process, on the data's own units.
_target_: statedep.sims.latent.LatentIndex
lag: 1.256811
errors: {link: logit}
covariates:
  first_outcome: {slope: 0.5923819}
intercept: [0.0]
loadings: [1.0]
heterogeneity:
  means: [-0.5136709]
  sds: [0.6238354]
given_start: true
sample: sample.npz
n: 300
t: 5
