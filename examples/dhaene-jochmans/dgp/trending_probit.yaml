# Table 5: a static probit with Nerlove's trending covariate. Period 0 is not observed.
use: equations
parameters: {slope: 1}
unit:
  alpha: normal(0, 1)
period:
  x: 0.1 * t + 0.5 * L(x) + uniform(-0.5, 0.5)
start:
  x: uniform(-0.5, 0.5)
index: alpha + slope * x
errors: normal(0, 1)
covariates: [x]
presample: 1
average_effects: false
