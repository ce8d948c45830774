# True first-order dependence with independent errors (Heckman's 3.24).
use: bernoulli
lag: 0.6
