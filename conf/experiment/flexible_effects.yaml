# Does a flexible random effect remove the two-type model's bias under MixNor?
dgp: mixnor
replications: 500
estimators:
  fe_cml:
  re_mixture:
  npmle:
  npmle_gain: {use: npmle, stop: gain}
sweep: dgp.lag=-1,1 t=4,8
