"""A process made from a fit to real data."""
