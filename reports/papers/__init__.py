"""What each paper's tables hold. A module is named after its file in `conf/papers`, and has a `view.Paper`, `PAPER`."""
