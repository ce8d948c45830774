"""What every family does with regressors: scaling them, dropping the unidentified, and taking effects."""
