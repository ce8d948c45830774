"""A user's process and estimator, which keep their options in private attributes."""


class Sticky:
    def __init__(self, keep=0.3):
        self._keep = keep

    def simulate(self, n, t, rng):
        y = rng.random((n, t)) < 0.5
        for period in range(1, t):
            repeats = rng.random(n) < self._keep
            y[repeats, period] = y[repeats, period - 1]
        return y


class Scaled:
    def __init__(self, scale=1):
        self._scale = scale

    def fit(self, panel):
        return {"ame": self._scale * panel.transitions[1, 1] / panel.transitions.sum()}
