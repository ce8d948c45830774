import io
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from statedep.reports.render.latex import latex
from statedep.reports.render.table import Table
from statedep.reports.render.text import digits_for, number, p_text


@given(st.floats(1, 9.99), st.integers(-12, 8), st.floats(0.05, 5))
def test_digits_keep_an_estimate_and_its_error(mantissa, power, ratio):
    value = mantissa * 10.0**power
    digits = digits_for(value, value * ratio)
    assert float(number(value, digits)) == pytest.approx(value, abs=0.06 * value * ratio)
    assert float(number(value * ratio, digits)) == pytest.approx(value * ratio, rel=0.06)


def test_a_p_value_is_never_zero():
    assert [p_text(p) for p in (0.0, 0.00009, 0.0001, 0.5)] == ["<0.0001", "<0.0001", "0.0001", "0.5000"]


def test_tables_are_legible_in_a_cp1252_console(monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding="cp1252"))
    table = Table("t", "n≥5", ["", "N=∞"], [["β", "1.0†"], ["Łódź\x1b[2J", "−2"]])
    title, *lines = table.to_text().encode("cp1252").decode("cp1252").splitlines()
    assert title == "n>=5"
    assert [line.split() for line in lines[2:]] == [["beta", "1.0†"], [r"\u0141ódz", "[2J", "-2"]]
    assert set(lines[1]) == {"-"}
    assert len(set(map(len, lines))) == 1


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_greek_and_accents_compile_under_pdflatex():
    names = [
        "αβγδεζηθικλμνξοπρςστυφχψω",
        "ΑΒΓΔΘΩ ά µ ϕ",
        "âge é ü ñ ç ß ø å İ ș ő",
        "Łódź čř Việt Hơn",
        "x₁² ≥ ½ € ‡",
        "β\u0302",
    ]
    source = Table("t", "β", ["name", "ε"], [[name, "-1"] for name in names]).to_latex()
    assert "XeLaTeX" not in source
    document = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}%s\end{document}"
    Path("all.tex").write_text(document % f"\n{source}", encoding="utf-8")
    done = subprocess.run(["pdflatex", "-halt-on-error", "-interaction=batchmode", "all.tex"], capture_output=True)
    assert done.returncode == 0, Path("all.log").read_text(errors="replace")[-2000:]


def test_other_scripts_say_what_they_need():
    source = Table("t", "доход", ["名前"], []).to_latex()
    assert "XeLaTeX" in source.splitlines()[0]
    assert "доход" in source


def test_an_accent_on_a_greek_letter_is_set_as_maths():
    assert latex("β̂ é") == r"$\hat{\beta}$ \'{e}"
