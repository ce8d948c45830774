"""A process that gives no sample is bad input. One that fails now and then only loses those replications."""

from pathlib import Path

import pytest
from helpers import write

import statedep

QUICK = {"estimators": ["pooled"], "n": 50, "replications": 30, "jobs": 1, "plots": False, "out": "study"}


@pytest.mark.parametrize(
    ("body", "cause"), [("rng.normal(scale=-1)", "at line 2 of"), ("None", "The last: "), ("1 / 0", "ZeroDivision")]
)
def test_a_process_that_always_raises_exits_2(body, cause, cli):
    write({"conf/dgp/broken.yaml": "_target_: broken.draw", "broken.py": f"def draw(n, t, rng):\n    return {body}"})
    code, _, err = cli("run", "--config-dir", "conf", "dgp=broken", "estimators=[pooled]", "--out", "study")
    assert (code, "The DGP broken raised in each" in err, cause in err) == (2, True, True)
    assert not Path("study").exists()


def test_in_python_it_raises_with_its_cause_and_overwrites_nothing():
    chances = [0.5]

    def draw(n, t, rng):
        if rng.random() < chances[0]:
            raise ValueError("no sample")
        return rng.random((n, t)) < 0.5

    assert 0 < statedep.run(dgp=draw, **QUICK).summary["failed"].max() < 30
    before = {path: path.read_bytes() for path in Path("study").rglob("*.parquet")}
    chances[0] = 1
    with pytest.raises(statedep.InputError, match="DGP draw raised in each of 30 draws") as caught:
        statedep.run(dgp=draw, overwrite=True, **QUICK)
    assert isinstance(caught.value.__cause__, ValueError)
    assert {path: path.read_bytes() for path in Path("study").rglob("*.parquet")} == before
