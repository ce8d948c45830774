"""Replace tests/baseline/run with today's results. Do so only for a change that is meant."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import statedep
from statedep.sims.store.directory import Run

FOLDER = Path(__file__).parent / "baseline"

if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        new = Run.open(statedep.run("experiment=baseline", config_dir=FOLDER, out=scratch).directory)
        if (FOLDER / "run").exists():
            print(statedep.compare(FOLDER / "run", scratch))
            shutil.rmtree(FOLDER / "run")
        kept = Run(FOLDER / "run", new.cells, new.code, new.versions)
        kept.save()
        for cell in new.cells:
            for member in cell.members:
                fits = new.fits(cell, member).reset_index()
                kept.add(cell.design.key, member.key, range(len(fits)), dict(fits.items()))
