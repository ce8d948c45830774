"""What every family does with regressors: dropping those it cannot identify, and taking effects through them."""
