# Static logit whose effect is a mixture of two distant normals (Cameron and Taber's Table 4).
use: static_normal
heterogeneity:
  means: [-3.0, 15.0]
  sds: [3.0]
