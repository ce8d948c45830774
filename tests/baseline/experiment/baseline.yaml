# Every shipped estimator on a few samples that identify it well, and then on each kind of data that it takes.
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
  normal_first: {use: re_normal, gaps: first}
  normal_stop: {use: re_normal, gaps: stop}
  mixture_restart: {use: re_mixture, gaps: restart}
  mixture_first: {use: re_mixture, gaps: first}
  mixture_stop: {use: re_mixture, gaps: stop}
  markov_first: {use: markov_mixture, starts: 5, gaps: first}
  markov_stop: {use: markov_mixture, starts: 5, gaps: stop}
  one_chain: {use: markov_mixture, types: 1}
  random_probit: {use: probit, errors: random}
  gmm: {use: fe_moments, method: gmm}
  jackknife: {use: fe_corrected, correction: jackknife}
  moments_2: {use: fe_moments, lags: 2}
  corrected_2: {use: fe_corrected, lags: 2}
  pooled_2: {use: pooled, lags: 2}
  normal_2: {use: re_normal, lags: 2}
  heckman_2: {use: re_heckman, lags: 2}
  cml_profile: {use: fe_cml, interval: profile}
  normal_profile: {use: re_normal, interval: profile, interval_for: [lag, ame]}
  markov_profile: {use: markov_mixture, starts: 5, interval: profile, interval_for: [ame]}
  cml_bootstrap: {use: fe_cml, interval: bootstrap, interval_draws: 39}
  pooled_bootstrap: {use: pooled, interval: bootstrap, interval_draws: 39}
sweep:
  dynamic: dgp=finmix t=7 estimators=[fe_cml,horizons,pooled,re_mixture,re_normal,fe_duration]
  covariate: dgp=finmix_binary_x t=5 estimators=[fe_cml,pooled]
  moments: dgp=finmix_normal_x t=5 n=400 estimators=[fe_moments,fe_pseudo,fe_corrected,re_heckman]
  static: dgp=static_binomial n=500 t=10 estimators=[static,npmle,static_probit]
  serial: dgp=latent_markov estimators=[probit,runs,linear_probability]
  markov: dgp=markov_types t=16 estimators=[markov_mixture,markov_hard]
  brands: dgp=brands t=6 estimators=[fe_multinomial]
  gaps: >-
    dgp=finmix dgp.missing.rate=0.15 t=7 n=2000 replications=2
    estimators=[fe_cml,fe_duration,pooled,re_normal,normal_first,normal_stop,re_heckman,mixture_restart,mixture_first,mixture_stop,random_probit,runs]
  wave_and_dropout: >-
    dgp=finmix dgp.missing.waves=[5] dgp.missing.dropout=[0.02,0.1] t=8 n=2000 replications=2
    estimators=[fe_cml,fe_moments,pooled,re_normal,re_mixture]
  gaps_with_covariate: >-
    dgp=finmix_normal_x dgp.missing.rate=0.12 t=7 n=500 replications=1
    estimators=[fe_cml,fe_moments,gmm,fe_pseudo,fe_corrected,pooled,re_normal,normal_first,normal_stop,re_heckman]
  static_gaps: dgp=static_binomial dgp.missing.rate=0.15 n=500 t=10 replications=1 estimators=[static,npmle,static_probit]
  markov_gaps: >-
    dgp=markov_types dgp.missing.rate=0.1 t=12 replications=1
    estimators=[markov_mixture,markov_first,markov_stop,markov_hard]
  markov_covariate_gaps: >-
    dgp=finmix_binary_x dgp.heterogeneity.means=[-1.5,0.5] dgp.missing.rate=0.05 t=10 n=1500 replications=1
    estimators=[markov_mixture]
  serial_gaps: dgp=latent_markov dgp.missing.rate=0.1 t=4 replications=1 estimators=[probit,linear_probability]
  brands_gaps: dgp=brands dgp.missing.rate=0.1 t=7 replications=1 estimators=[fe_multinomial]
  two_lags: dgp=two_lags t=7 n=600 replications=1 estimators=[moments_2,corrected_2,pooled_2,normal_2,heckman_2]
  long: dgp=finmix_normal_x t=14 n=200 replications=1 estimators=[jackknife]
  intervals: dgp=finmix t=6 replications=2 estimators=[cml_profile,normal_profile,cml_bootstrap,pooled_bootstrap]
  markov_intervals: dgp=markov_types t=8 replications=1 estimators=[markov_profile]
  weights: >-
    dgp=survey dgp.weights=w t=6 n=800 replications=2
    estimators=[fe_cml,fe_duration,fe_multinomial,pooled,re_mixture,re_normal,random_probit,cml_profile,cml_bootstrap,one_chain]
  clusters: >-
    dgp=survey dgp.cluster=village t=6 n=800 replications=2
    estimators=[fe_cml,fe_duration,fe_multinomial,pooled,re_mixture,re_normal,random_probit,cml_profile,cml_bootstrap,one_chain]
  formula: >-
    dgp=survey 'dgp.formula="y ~ x * d + C(region) + lag:d"' dgp.time_effects=true dgp.weights=w dgp.cluster=village
    t=6 n=600 replications=1 estimators=[fe_moments,fe_pseudo,fe_corrected,pooled,re_normal]
