# Dynamic logit with two types (Aguirregabiria and Carro's FinMix).
_target_: statedep.sims.latent.LatentIndex
lag: 1.0
heterogeneity:
  means: [-1.0, 0.5]
  masses: [0.3, 0.7]
