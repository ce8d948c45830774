"""For CI: a few small samples of each design must give what `baseline/` holds."""

from pathlib import Path

import statedep

HERE = Path(__file__).parent
SMALL = {"experiment": "dhaene_jochmans", "n": 100, "t": 9, "replications": 5, "plots": False}


def test_the_results_are_unchanged(tmp_path: Path) -> None:
    today = statedep.run(config_dir=HERE, out=tmp_path / "today", **SMALL)
    statedep.assert_unchanged(HERE / "baseline", today.directory, complete=True)
