# Static logit with two equally likely effects (Cameron and Taber's Table 1B).
use: static_normal
heterogeneity:
  means: [-1.0, 1.0]
  sds: [0.0]
