# True first-order dependence and a permanent effect, begun three periods before the sample.
use: probit_markov
heterogeneity: {sds: [0.8]}
initial: {presample: 3}
