# Static logit whose effect is -1 plus an exponential with mean 8 (Cameron and Taber's Table 4).
use: static_normal
heterogeneity:
  shape: exponential
  means: [7.0]
  sds: [8.0]
