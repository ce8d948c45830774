# The effect of the lag one to four periods ahead, and the over-identification test.
dgp: finmix
n: 4000
t: 9
estimands: [ame, ame_h2, ame_h3, ame_h4]
estimators:
  fe_cml: {horizons: 4, overidentification: true}
sweep: dgp.lag=-1,1.5
