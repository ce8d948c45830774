"""Estimators written in R."""
