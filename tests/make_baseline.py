"""Replace tests/baseline/run and numbers.csv with today's results. Do so only for a change that is meant."""

import shutil
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import baseline_numbers

import statedep
from statedep.sims.store.directory import Run

FOLDER = Path(__file__).parent / "baseline"

if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        new = Run.open(statedep.run("experiment=baseline", config_dir=FOLDER, out=scratch).directory)
        if (FOLDER / "run").exists():
            print(statedep.compare(FOLDER / "run", scratch))
            shutil.rmtree(FOLDER / "run")
        shutil.copytree(Path(scratch, "estimates"), FOLDER / "run" / "estimates")
        replace(new, directory=FOLDER / "run", config_dir=None, written_at=None).save()
    baseline_numbers.store()
