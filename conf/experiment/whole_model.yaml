# Cameron and Taber's other environments: factor loadings, a lagged outcome, and durations.
n: 2000
replications: 300
estimands: [x, lag, x_t4, loading_t4]
estimators:
  factor_two_types: {use: re_mixture, lags: 0, by_period: [x], loadings: true}
  factor_npmle: {use: npmle, lags: 0, by_period: [x], loadings: true, stop: bic}
  two_types: {use: re_mixture}
  npmle: {stop: bic}
  static_two_types: {use: re_mixture, lags: 0}
  static_npmle: {use: npmle, lags: 0, stop: bic}
  static_pooled: {use: pooled, lags: 0}
sweep:
  factor: dgp=factor t=4 estimators=[factor_two_types,factor_npmle]
  dynamic: dgp=dynamic_binomial t=6 estimators=[two_types,npmle]
  duration: dgp=birth_death t=10 estimators=[static_two_types,static_npmle,static_pooled]
