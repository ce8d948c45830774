"""Figures that a second process draws are those of this one, which draws what that cannot."""

import os
from functools import partial

import pytest

from statedep.reports.render.aside import drawn_aside, second_process
from statedep.reports.render.facets import draw_panes
from statedep.reports.render.pane import Pane
from statedep.reports.render.plot import Plot


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: {0, 1}, raising=False)


def test_each_plot_gets_its_own_figure_wherever_it_is_drawn():
    first, second = (Plot(name, "", partial(draw_panes, [Pane(name)], 1, "x", "y", {})) for name in "ab")
    local, faulty = Plot("c", "", lambda: second.draw()), Plot("d", "", partial(divmod, 1, 0))
    with second_process():
        started = list(map(drawn_aside, (first, local, faulty, second)))
        assert [plot.elsewhere() for plot in started] == [first.render(), None, None, None]
        assert started[1].render() == started[3].render() != first.render()
        with pytest.raises(ZeroDivisionError):
            started[2].render()
    assert drawn_aside(first) is first


def test_a_pdf_embeds_a_truetype_font():
    _, pdf, _ = Plot("a", "", partial(draw_panes, [Pane("fit")], 1, "x", "y", {})).render()
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf
