# Table 3: a stationary dynamic probit whose covariate is autoregressive and depends on the effect.
use: equations
parameters: {lag: 0.5, slope: 0.5}
unit:
  alpha: normal(0, 1)
period:
  x: 0.5 * L(x) - sqrt(2/3) * alpha + normal(0, 1)
index: alpha + lag * L(y) + slope * x
errors: normal(0, 1)
covariates: [x]
presample: 50
average_effects: false
