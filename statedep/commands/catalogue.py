"""What can be named in a command."""

import pandas as pd

from statedep.reports.papers import scorecard
from statedep.sims.config.catalog import GROUPS, Catalog
from statedep.system.files import Place


def catalogue(config_dir: Place | None = None) -> pd.DataFrame:
    """The papers, experiments, DGPs and estimators that can be named, each with a line about it."""
    catalog = Catalog(config_dir)
    rows = [
        ("paper", name, "{authors} ({year}), {title}".format_map(scorecard.about(name)))
        for name in scorecard.paper_names()
    ]
    rows += [(group, name, catalog.describe(group, name)) for group in GROUPS for name in catalog.paths(group)]
    return pd.DataFrame(rows, columns=["kind", "name", "description"])
