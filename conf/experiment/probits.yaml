# The dynamic probit on each process that it describes.
n: 2000
t: 5
replications: 500
estimands: [lag, lag2, cumulative, geometric, decay, renewal, sigma, rho, corr_t1_t2]
estimators:
  ar1: {use: probit}
  random: {use: probit, errors: random}
  combined: {use: probit, errors: combined}
  second_order: {use: probit, lags: 2, errors: independent}
  cumulative: {use: probit, lags: 0, cumulative: true}
  geometric: {use: probit, lags: 0, geometric: true, errors: independent}
  renewal: {use: probit, lags: 0, renewal: true, errors: independent}
  unrestricted: {use: probit, errors: unrestricted}
sweep:
  ar1: dgp=latent_markov dgp.lag=0.5 estimators=[ar1]
  covariate: dgp=probit_mixed n=500 t=4 replications=300 estimators=[ar1]
  random: dgp=bernoulli_effects dgp.lag=0.5 estimators=[random]
  combined: dgp=latent_permanent dgp.lag=0.5 estimators=[combined]
  second_order: dgp=probit_markov2 estimators=[second_order]
  cumulative: dgp=polya_correlated estimators=[cumulative]
  geometric: dgp=geometric estimators=[geometric]
  renewal: dgp=renewal estimators=[renewal]
  two_periods: dgp=probit_two_periods t=2 estimators=[unrestricted]
