"""A figure to be drawn, and its rendering to PDF and PNG."""

from __future__ import annotations

import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from statedep.reports.render.style import SETTINGS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_DPI, _PALETTE = 150, 64
"""A PNG's resolution and colours. A few lines on white need no more, and the file is a quarter of the size."""
_LARGE, _LARGE_DPI, _LARGE_PALETTE = 60, 110, 32
"""A figure of more square inches than this is a page of panels, and a report may hold dozens."""


Rendered = tuple[bytes, bytes, float]
"""A PNG, a PDF, and their width in inches."""


@dataclass(frozen=True)
class Plot:
    """`draw` holds only small data, so that it can run in a worker.

    Attributes:
        by_design: it has a panel for each design, so `plots=overview` leaves it out.
        elsewhere: waits for what another process made of it, which is None if that failed.
    """

    name: str
    title: str
    draw: Callable[[], Figure]
    by_design: bool = False
    elsewhere: Callable[[], Rendered | None] | None = None

    def render(self) -> Rendered:
        if self.elsewhere and (rendered := self.elsewhere()):
            return rendered
        from matplotlib import style
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from PIL import Image

        png, pdf = io.BytesIO(), io.BytesIO()
        with style.context(["default", SETTINGS]), warnings.catch_warnings(), _without_layout_tables():
            warnings.filterwarnings("ignore", "Glyph .* missing from")  # a name in a script that the font lacks
            figure = self.draw()
            figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
            is_large = figure.get_figwidth() * figure.get_figheight() > _LARGE
            dpi, colours = (_LARGE_DPI, _LARGE_PALETTE) if is_large else (_DPI, _PALETTE)
            figure.set_dpi(dpi)
            pixels, size = FigureCanvasAgg(figure).print_to_buffer()
        image = Image.frombuffer("RGBX", size, pixels, "raw", "RGBX", 0, 1).convert("RGB")
        image = image.quantize(colours, Image.Quantize.FASTOCTREE)
        # Averaging the lightest pixels leaves the background a little grey.
        image.putpalette([255 if level > 250 else level for level in image.getpalette() or ()])
        image.save(png, "png", dpi=(dpi, dpi))
        return png.getvalue(), pdf.getvalue(), figure.get_figwidth()


@contextmanager
def _without_layout_tables() -> Iterator[None]:
    """A PDF places each glyph itself, and subsetting a font's rules for that takes most of the time of embedding it."""
    from fontTools.subset import Options

    dropped, tables = getattr(Options, "_drop_tables_default", []), ["GDEF", "GPOS", "GSUB", "MATH", "kern"]
    dropped += tables
    try:
        yield
    finally:
        del dropped[-len(tables) :]


def render_all(plots: Sequence[Plot], jobs: int) -> list[Rendered]:
    if len(plots) <= 16 or jobs == 1:
        return [plot.render() for plot in plots]
    from joblib import delayed

    from statedep.system.parallel import in_parallel

    return in_parallel((delayed(plot.render)() for plot in plots), jobs)
