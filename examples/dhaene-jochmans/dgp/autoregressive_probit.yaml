# Table 2: a stationary dynamic probit with a normal effect and no covariate.
use: equations
parameters: {lag: 0.5}
unit:
  alpha: normal(0, 1)
index: alpha + lag * L(y)
errors: normal(0, 1)
presample: 50
average_effects: false
