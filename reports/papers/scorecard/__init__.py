"""Our values against the papers' published figures. Only this package reads those figures."""

from statedep.reports.papers.scorecard.published import about, paper_names
from statedep.reports.papers.scorecard.verdicts import COLUMNS

__all__ = ["COLUMNS", "about", "paper_names"]
