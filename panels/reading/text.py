"""Text from bytes, in the encodings that editors and spreadsheets write."""

import codecs

from statedep.panels.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
LEGACY = "cp1252"


def detect_encoding(head: bytes) -> str:
    """The encoding that a file's first bytes show; Windows-1252 where they are not UTF-8."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # UTF-16 has its zeros in every other byte. A block of them is damage.
    excess = head[::2].count(0) - head[1::2].count(0) if b"\0" in head else 0
    if abs(excess) > len(head) / 4:
        return "utf-16-be" if excess > 0 else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return LEGACY
    return "utf-8"


def refuse_nul(data: bytes) -> None:
    """For text in UTF-8 or a code page."""
    if (place := data.find(0)) >= 0:
        line = len(data[: place + 1].splitlines())
        raise InputError(f"Line {line} has a NUL byte. The file is damaged, or not in a format that statedep reads.")


def decode(data: bytes) -> str:
    return data.decode(detect_encoding(data), errors="replace")
