# Honoré and Kyriazidou's estimator with a discrete and a continuous covariate, and the effects that follow.
n: 4000
t: 6
estimators: [fe_cml]
sweep: dgp=finmix_binary_x,finmix_normal_x
