# A lag and two correlated errors (Heckman's section II). It needs t=2.
use: probit_markov
errors:
  covariance: [[1.0, 0.4], [0.4, 1.0]]
