"""Any text as LaTeX that prints it, and that pdflatex takes for Latin and Greek letters."""

import re
import unicodedata

_COMMANDS = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "–": "--",
    "⁄": "/",
    "—": "---",
}
_GREEK = {
    "αβγδεζηθικλμ": "alpha beta gamma delta varepsilon zeta eta theta iota kappa lambda mu",
    "νξπρσςτυφχψω": "nu xi pi rho sigma varsigma tau upsilon varphi chi psi omega",
    "ΓΔΘΛΞΠΣΥΦΨΩ": "Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega",
    "ϵϑϕϖϱ": "epsilon vartheta phi varpi varrho",
}
_SYMBOLS = {"∞±→←≥≤≠≈×÷·∑√∂∈": "infty pm to leftarrow geq leq neq approx times div cdot sum surd partial in"}
_MATHS = {
    character: "\\" + name
    for characters, names in (_GREEK | _SYMBOLS).items()
    for character, name in zip(characters, names.split(), strict=True)
}
_MATHS |= {"<": "<", ">": ">", "|": "|", "−": "-", "†": r"^\dagger", "‡": r"^\ddagger"}
_MATHS |= {character: f"^{digit}" for digit, character in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")}
_MATHS |= {character: f"_{digit}" for digit, character in enumerate("₀₁₂₃₄₅₆₇₈₉")}
_COMMANDS |= {character: f"${command}$" for character, command in _MATHS.items()}
_COMMANDS |= dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧο", "ABEZHIKMNOPTXo", strict=True))  # TeX has no commands for these
_COMMANDS |= {
    character: rf"{{\{name}}}"
    for character, name in zip("ßæÆœŒøØłŁı", ["ss", "ae", "AE", "oe", "OE", "o", "O", "l", "L", "i"], strict=True)
}
# LaTeX's default font encoding lacks these letters and the ogonek, and T1 is always at hand.
_IN_T1 = r"{\fontencoding{T1}\selectfont %s}"
_COMMANDS |= {
    character: _IN_T1 % f"\\{name}"
    for character, name in zip(
        "þÞðÐđĐŋŊ«»„",
        ["th", "TH", "dh", "DH", "dj", "DJ", "ng", "NG", "guillemotleft", "guillemotright", "quotedblbase"],
        strict=True,
    )
}
_ACCENTS = {
    mark: rf"\{command}{{%s}}"
    for mark, command in zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0326\u0327\u0331",
        "`'^~=u.\"rHvdccb",
        strict=True,
    )
} | {"\u0328": _IN_T1 % r"\k{%s}"}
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
        source = _ACCENTS.get(mark, "%s") % source
    return source
