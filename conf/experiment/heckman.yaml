# True against spurious state dependence: the runs tests' size and power, and what each estimator reports.
n: 2000
t: 4
replications: 1000
estimands: [lag, ame]
hausman: {robust: null}
estimators:
  runs:
  linear_probability:
  pooled: {link: probit}
  fe_cml:
  re_normal: {link: probit}
  probit_ar1: {use: probit, errors: ar1, draws: 128}
  probit_combined: {use: probit, errors: combined, draws: 128}
sweep:
  spurious: dgp=bernoulli,bernoulli_effects,latent_markov,latent_arma,latent_permanent estimators=[runs,linear_probability]
  real: dgp=probit_markov,probit_markov2,polya,polya_correlated,geometric,renewal estimators=[runs,linear_probability]
  serial: dgp=latent_markov t=5 replications=200 estimators=[pooled,fe_cml,re_normal,probit_ar1]
  serial_permanent: dgp=latent_permanent t=5 replications=100 estimators=[pooled,fe_cml,re_normal,probit_combined]
