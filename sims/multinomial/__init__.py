"""The dynamic multinomial logit."""

from statedep.sims.multinomial.process import Multinomial

__all__ = ["Multinomial"]
