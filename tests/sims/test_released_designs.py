"""A released design keeps its key and its samples. The values here come from the first release, and never change."""

import zlib

import numpy as np
import pytest
from helpers import CATALOG

from statedep.sims.config.parts import make_process
from statedep.sims.experiment.identity import content, digest

LATENT = {
    "_target_": "statedep.sims.latent.LatentIndex",
    "lag": 0.8,
    "heterogeneity": {"means": [-0.5], "sds": [1.2]},
    "sample": "sample.npz",
}
FROM_FITS = {
    "wooldridge": LATENT
    | {
        "covariates": {"x": {"slope": 0.5}, "mean_x": {"slope": -1}, "first_outcome": {"slope": 1}},
        "given_start": True,
    },
    "heckman": LATENT
    | {"covariates": {"x": {"slope": 0.5}}, "initial": {"slopes": {"x": 1}, "loading": 2, "shift": 1}},
    "chains": {
        "_target_": "statedep.sims.markov.MarkovChains",
        "types": [{"share": 0.5, "transitions": [p, 0.7], "slopes": {"x": [1, p, -1]}} for p in (0.2, 0.6)],
        "covariates": {"x": {}},
        "sample": "sample.npz",
    },
}
RELEASED = {
    "finmix": ("ab309c078d64a047", 2496669308),
    "mixnor": ("b3a03249478e2d48", 1455194149),
    "nouh": ("f07dc18368b7b5fc", 1475070486),
    "finmix_binary_x": ("50874d2aa6004aa8", 3866427355),
    "finmix_normal_x": ("a4dbc7e5ee490f4b", 4099631675),
    "dynamic_binomial": ("f4d312ea82840c50", 3556758598),
    "static_exponential": ("5976d707259c8d4f", 2936502787),
    "birth_death": ("21256f0f2adb4197", 1946649961),
    "factor": ("b77e422c42c864a2", 926983356),
    "duration": ("bd4e140de381e853", 1470152887),
    "latent_arma": ("27d4fa642a8650bf", 4121969008),
    "probit_presample": ("b58018a474dfb530", 295589041),
    "markov_second_order": ("28cd9c96bc5d80cc", 3603799710),
    "brands": ("e9d5bac57c217b3a", 3450808030),
    "wooldridge": ("8ad7fc48a6644a0b", 1951946943),
    "heckman": ("2c892bc660d2cd3c", 2176055157),
    "chains": ("449fb91c539d0b8f", 4215264408),
}


def write_sample():
    """Sixteen units with gaps, in the first release's format."""
    seen = np.arange(96).reshape(16, 6) % 7 != 3
    starts = seen & ~np.pad(seen, ((0, 0), (1, 0)))[:, :-1]
    y = np.where(seen, starts * (np.arange(16)[:, None] % 2), -1).astype(np.int8)
    x = (seen * (np.arange(96).reshape(16, 6) % 5 - 2.0))[:, :, None]
    np.savez("sample.npz", y=y, x=x, weights=np.ones(16), covariates=np.array(["x"]))


def key_and_checksum(name):
    write_sample()
    dgp = make_process(FROM_FITS.get(name) or CATALOG.expand("dgp", {"use": name}))
    sample = dgp.simulate(500, 6 if name in FROM_FITS else 4, np.random.default_rng(1)).expand()
    return digest(content(dgp)), zlib.crc32(sample.y.tobytes() + sample.x.round(9).tobytes())


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_design_has_its_key_and_its_sample(name):
    assert key_and_checksum(name) == RELEASED[name]
