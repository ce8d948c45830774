# Earlier ones raise the index less the longer ago they were.
use: bernoulli
dynamics: {geometric: 1.5, decay: 0.5}
