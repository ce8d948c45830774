"""Calculations that give a paper's printed figures but are inaccurate or inconsistent. None is for use on data."""
