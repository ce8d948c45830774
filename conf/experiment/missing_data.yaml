# Which estimators stay right when rows are missing at random, waves are not fielded, or units drop out?
dgp:
  use: nouh
  intercept: -0.5
  heterogeneity: {sds: 1.5}
n: 2000
t: 8
replications: 200
estimators:
  fe_cml:
  re_normal:
  re_normal_first: {use: re_normal, gaps: first}
  re_normal_stop: {use: re_normal, gaps: stop}
  re_heckman:
sweep:
  - dgp.missing.rate=0,0.2
  - dgp.missing.waves=[6]
  - dgp.missing.dropout=0.1,[0.02,0.25]
