"""Intervals other than Wald's, for every family: profile likelihood and the bootstrap."""
