"""What each paper's tables hold, computed from a run.

A module here is named after its file in `conf/papers`, and has `values(view)` for the scorecard. It may add:

- `variants(view)`: values under designs that depart from the paper's text, by the names that its file gives them;
- `tables(view)`: further tables;
- `plots(view)`: figures, each with the name of the paper's table that it follows;
- `read(folder, download)`: data that we cannot ship;
- `compute(inputs)`: work outside the experiment, whose frames the run directory stores.
"""
