"""Missing data, which every process can have."""

from statedep.sims.missing.pattern import Missing

__all__ = ["Missing"]
