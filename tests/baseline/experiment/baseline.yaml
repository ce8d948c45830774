# Every shipped estimator on a few samples that identify it well.
replications: 4
limits: false
plots: false
jobs: 1
hausman: {robust: null}
estimators:
  horizons: {use: fe_cml, horizons: 2, overidentification: true}
  static: {use: fe_cml, lags: 0}
  npmle: {lags: 0}
  static_probit: {use: re_normal, lags: 0, link: probit}
  markov_mixture: {starts: 5}
  markov_hard: {starts: 5}
sweep:
  dynamic: dgp=finmix t=7 estimators=[fe_cml,horizons,pooled,re_mixture,re_normal,fe_duration]
  covariate: dgp=finmix_binary_x t=5 estimators=[fe_cml,pooled]
  moments: dgp=finmix_normal_x t=5 n=400 estimators=[fe_moments,fe_pseudo,fe_corrected,re_heckman]
  static: dgp=static_binomial n=500 t=10 estimators=[static,npmle,static_probit]
  serial: dgp=latent_markov estimators=[probit,runs,linear_probability]
  markov: dgp=markov_types t=16 estimators=[markov_mixture,markov_hard]
  brands: dgp=brands t=6 estimators=[fe_multinomial]
