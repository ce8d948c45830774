"""The tables, figures and page of a fit to real data."""
