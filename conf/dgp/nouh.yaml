# Dynamic logit without heterogeneity (Aguirregabiria and Carro's NoUH).
_target_: statedep.sims.latent.LatentIndex
lag: 1.0
