"""Any text as LaTeX that prints it, and that pdflatex takes for Latin and Greek letters."""

import re
import unicodedata


def _each(characters: str, names: str, form: str = "%s") -> dict[str, str]:
    return {character: form % name for character, name in zip(characters, names.split(), strict=True)}


_MATHS = r"$\%s$"
_IN_T1 = r"{\fontencoding{T1}\selectfont %s}"
"""LaTeX's default font encoding lacks some letters and the ogonek, and T1 is always at hand."""
_COMMANDS = {
    **_each("&%$#_{}", "& % $ # _ { }", r"\%s"),
    **_each("\\~^", "textbackslash textasciitilde textasciicircum", r"\%s{}"),
    **_each("[]*–—⁄", "{[} {]} {*} -- --- /"),
    **_each("αβγδεζηθικλμ", "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu", _MATHS),
    **_each("νξπρσςτυφχψω", "nu xi pi rho sigma varsigma tau upsilon varphi chi psi omega", _MATHS),
    **_each("ΓΔΘΛΞΠΣΥΦΨΩ", "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega", _MATHS),
    **_each("ϵϑϕϖϱ", "epsilon vartheta phi varpi varrho", _MATHS),
    **_each("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "A B E Z H I K M N O P T X o"),  # TeX has no commands for these
    **_each("∞±→←≥≤≠≈×÷·∑√∂∈", "infty pm to leftarrow geq leq neq approx times div cdot sum surd partial in", _MATHS),
    **_each("<>|−†‡", r"< > | - ^\dagger ^\ddagger", "$%s$"),
    **_each("⁰¹²³⁴⁵⁶⁷⁸⁹", "0 1 2 3 4 5 6 7 8 9", "$^%s$"),
    **_each("₀₁₂₃₄₅₆₇₈₉", "0 1 2 3 4 5 6 7 8 9", "$_%s$"),
    **_each("ßæÆœŒøØłŁı", "ss ae AE oe OE o O l L i", r"{\%s}"),
    **_each("þÞðÐđĐŋŊ«»„", "th TH dh DH dj DJ ng NG guillemotleft guillemotright quotedblbase", _IN_T1 % r"\%s"),
}
_ACCENTS = {
    **_each("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308", "` ' ^ ~ = u . \"", r"\%s{%%s}"),
    **_each("\u030a\u030b\u030c\u0323\u0326\u0327\u0331", "r H v d c c b", r"\%s{%%s}"),
    "\u0328": _IN_T1 % r"\k{%s}",
}
_MATHS_ACCENTS = _each("\u0302\u0303\u0304\u0307\u0308\u030c", "hat tilde bar dot ddot check", r"$\%s{%%s}$")
_KNOWN_TO_PDFLATEX = "€£¥¢§¶©®°‘’“”¡¿"


def latex(text: str) -> str:
    """Letters of other scripts stay as they are, for XeLaTeX or LuaLaTeX."""
    signed = re.sub(r"(?<![A-Za-z])-(?=[\d.])", "−", unicodedata.normalize("NFC", text))
    return "".join(_character(letter, marks) for letter, marks in re.findall(r"(?s)(.)([\u0300-\u036f]*)", signed))


def needs_unicode_engine(source: str) -> bool:
    return any(not character.isascii() and character not in _KNOWN_TO_PDFLATEX for character in source)


def _character(character: str, marks: str = "") -> str:
    if unicodedata.category(character) == "Cc":
        return " "
    if character in _COMMANDS or character.isascii():
        source = _COMMANDS.get(character, character)
    else:
        parts = unicodedata.normalize("NFKD", character)
        if not (parts[0] in _COMMANDS or parts[0].isascii()):
            return character + marks
        letters = [part for part in parts if not unicodedata.combining(part)]
        source, marks = "".join(_COMMANDS.get(part, part) for part in letters), parts[len(letters) :] + marks
    for mark in marks:
        # A mark that TeX cannot set, such as the Vietnamese horn, is left off.
        if source.startswith("$") and mark in _MATHS_ACCENTS:
            source = _MATHS_ACCENTS[mark] % source.strip("$")
        else:
            source = _ACCENTS.get(mark, "%s") % source
    return source
