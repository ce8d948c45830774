# The current spell's length raises the index (Heckman's 3.25).
use: bernoulli
dynamics: {renewal: 0.3}
