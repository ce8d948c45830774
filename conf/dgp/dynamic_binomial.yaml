# Dynamic logit with a covariate, two types, and a first period with an equation of its own.
use: static_binomial
lag: 1.0
initial:
  points: [-1.5, 0.5]
  slopes: {x: 0.5}
