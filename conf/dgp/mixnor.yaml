# Dynamic logit whose effect is a mixture of two normals (Aguirregabiria and Carro's MixNor).
_target_: statedep.sims.latent.LatentIndex
lag: 1.0
heterogeneity:
  means: [-1.0, 0.5]
  sds: [3.0, 3.0]
  masses: [0.3, 0.7]
