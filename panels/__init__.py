"""The Panel type, history patterns and file readers."""

from typing import Any

from statedep.panels.panel import Panel


def _read(source: Any, **reading: Any) -> Panel:
    """A panel from a DataFrame or a file. `reading` names the columns, as for `statedep.fit`."""
    from statedep.panels.reading.read import read_panel  # pandas is slow to import, and simulations need none

    return read_panel(source, **reading)


Panel.read = Panel.from_frame = staticmethod(_read)
