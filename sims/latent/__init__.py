"""The latent-index process, composed of heterogeneity, dynamics, errors, covariates and a start."""

from statedep.sims.latent.process import LatentIndex

__all__ = ["LatentIndex"]
