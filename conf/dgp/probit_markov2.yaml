# True second-order dependence with independent errors.
use: probit_markov
dynamics: {higher: [0.3]}
