"""A binary process that is written as its equations."""

from statedep.sims.equations.process import Equations

__all__ = ["Equations"]
