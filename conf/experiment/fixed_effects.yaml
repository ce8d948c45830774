# Which fixed-effects estimator when: a continuous covariate, a trend with period effects, and two lags.
estimands: [lag, lag2, x, ame]
estimators:
  fe_moments:
  fe_gmm: {use: fe_moments, method: gmm}
  fe_pseudo:
  fe_corrected:
  fe_jackknife: {use: fe_corrected, correction: jackknife}
  fe_cml:
  re_normal:
hausman: {robust: fe_moments}
sweep:
  short: >-
    dgp=honore_kyriazidou,trending t=4 n=1000,2000
    estimators=[fe_moments,fe_gmm,fe_pseudo,fe_corrected,fe_cml,re_normal]
  longer: dgp=honore_kyriazidou,trending t=8 n=500
  two_lags: >-
    dgp=two_lags t=7 n=1000 estimators=[fe_moments,fe_pseudo,fe_corrected,fe_cml,re_normal]
    estimators.fe_moments.lags=2 estimators.fe_corrected.lags=2 estimators.re_normal.lags=2
