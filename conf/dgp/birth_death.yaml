# Discrete durations: a unit is observed until its first 0 (Cameron and Taber's birth-death model).
use: static_binomial
intercept: 1.5
absorbing: true
