# FinMix in which the lag's coefficient grows from the second period of a spell.
use: finmix
lag: 0.5
dynamics: {duration: [1.2]}
