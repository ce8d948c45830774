# Every earlier one raises the index by the same amount (Heckman's 3.19).
use: bernoulli
dynamics: {cumulative: 0.3}
