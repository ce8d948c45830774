"""Heckman's dynamic probit, whose errors may be serially correlated."""

from statedep.estimators.serial.probit import Probit

__all__ = ["Probit"]
