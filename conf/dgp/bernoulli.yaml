# Independent trials with one probability (Heckman's III.1).
_target_: statedep.sims.latent.LatentIndex
intercept: -0.2
errors: {link: probit}
