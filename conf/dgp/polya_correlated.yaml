# Cumulative dependence together with AR(1) errors (Heckman's III.4').
use: polya
errors: {ar: [0.4]}
