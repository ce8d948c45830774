"""The measures, tables, figures and page of a Monte Carlo study."""
