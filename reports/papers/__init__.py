"""What each paper's tables hold, computed from a run.

A module here is named after its file in `conf/papers`, and has `values(view)` for the scorecard.
It may add `tables(view)`, `plots(view)`, `read(folder)` for data that we cannot ship, and
`compute(inputs)` for work outside the experiment, whose frames the run directory stores.
"""
