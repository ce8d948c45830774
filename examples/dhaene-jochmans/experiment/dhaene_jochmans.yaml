# Dhaene and Jochmans's Monte Carlo study of the split-panel jackknife: Tables 2, 3, 5 and 6.
replications: 500
limits: false
estimands: [lag, x]
estimators:
  mle: {use: fe_corrected, correction: none, se: hessian, average_effects: false, link: probit, lags: 1}
  # The others fit whichever model mle does, so a grid changes only that one.
  jackknife: &like_mle
    use: fe_corrected
    correction: jackknife
    se: hessian
    average_effects: false
    link: ${estimators.mle.link}
    lags: ${estimators.mle.lags}
  fernandez_val: {<<: *like_mle, correction: analytical}
  jackknife_likelihood: {<<: *like_mle, correction: jackknife_likelihood}
# In a dynamic design the paper's T counts transitions, so t is T + 1.
sweep:
  table_2: dgp=autoregressive_probit n=100 t=7,9,13,19 ~estimators.fernandez_val
  table_3: dgp=dynamic_probit n=500 t=7,9,13,19 dgp.parameters.lag=0.5,1.0,1.5
  table_5: dgp=trending_probit n=100 t=6,8,12,18 estimators.mle.lags=0 ~estimators.fernandez_val
  table_6: dgp=honore_kyriazidou n=500 t=7,9,13,19 dgp.lag=0.5,1.0,2.0 estimators.mle.link=logit
