"""CSV, TSV and similar text files."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute
import pyarrow.csv as arrow_csv

from statedep.panels.arrays import Ints
from statedep.panels.errors import InputError
from statedep.panels.histories import group
from statedep.panels.reading.numbers import decimal_mark
from statedep.panels.reading.table import Column, Table, as_text, find_header
from statedep.panels.reading.text import LEGACY, detect_encoding, refuse_nul

DELIMITERS = (",", ";", "\t", "|", " ")
_HEAD = 2**18
_LEAST = np.append([0, 0], 10 ** np.arange(1, 15))
"""The smallest count that is written with this many digits."""


def read_delimited(data: bytes, wanted: Sequence[str], encoding: str | None) -> Table:
    """The delimiter and the header row are those under which the wanted columns appear."""
    data, notes = _as_utf8(data, encoding)
    refuse_nul(data)
    head = data[:_HEAD].decode("utf-8", errors="ignore")
    absent = [delimiter for delimiter in DELIMITERS if delimiter not in head and delimiter != " "]  # they read alike
    candidates = {key: list(islice(_records(head, key), 300)) for key in DELIMITERS if key not in absent[1:]}
    found = {delimiter: find_header([row for _, row in records], wanted) for delimiter, records in candidates.items()}

    def merit(key: str) -> tuple[int, bool, int]:
        _, (named, cells) = found[key]
        return named, cells > 1 and key != " ", cells * (key != " " or not wanted)

    delimiter = max(candidates, key=merit)
    records, place = candidates[delimiter], found[delimiter][0]
    if not found[delimiter][1][1]:
        raise InputError("The file is empty.")
    header_lines, header = records[place]
    body = [row for _, row in records[place + 1 : -1 if len(data) > _HEAD else None]]
    one_more = all(len(row) == len(header) + 1 and row[-1] and row[0] for row in body)
    if body and one_more and len({row[0] for row in body}) == len(body):
        header = ["", *header]  # R's write.table gives its row names no heading

    def load(positions: Sequence[int]) -> list[Column]:
        skipped = re.match(rb"(?:[^\r\n]*(?:\r\n|\r|\n|$)){%d}" % header_lines, data)
        text = memoryview(data)[skipped.end() if skipped else 0 :]
        try:
            if delimiter != " ":
                return _fast(text, delimiter, header, positions)
        except pa.ArrowInvalid:
            pass  # ragged rows, which the slower reader pads or names
        return _tolerant(bytes(text).decode(), delimiter, header, positions, header_lines)

    shown = decimal_mark(pd.Series(list({cell for row in body for cell in row}), dtype="str"))
    point_is_usual = delimiter != ";" and not any("," in cell for row in body for cell in row)
    return Table([as_text(name) for name in header], load, notes, shown or ("." if point_is_usual else None))


def _as_utf8(data: bytes, encoding: str | None) -> tuple[bytes, list[str]]:
    if encoding is None and data.isascii() and b"\0" not in data[:_HEAD]:
        return data.rstrip(b"\x1a"), []
    used = encoding or detect_encoding(data)
    if guessed := encoding is None and used == LEGACY:
        refuse_nul(data)
        lenient = data.decode(errors="replace")
        broken = lenient.count("\ufffd")
        if len(re.findall(r"[^\0-\x7f]", lenient)) > 10 * broken:
            line = lenient.count("\n", 0, lenient.index("\ufffd")) + 1
            raise InputError(f"The file is UTF-8, but line {line} has a byte that is not. Mend it, or pass --encoding.")
    try:
        text = data.decode(used, errors="backslashreplace" if guessed else "strict")
    except (UnicodeError, LookupError) as error:
        raise InputError(f"The file cannot be read as {used} ({error}). Name its encoding with --encoding.") from None
    note = "The file is not UTF-8, and was read as Windows-1252; --encoding names another."
    return text.lstrip("\ufeff").encode(), [note] if guessed else []


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each row, with the number of the line on which it ends."""
    lines = io.StringIO(text, newline="")
    rows = (line.replace("\t", " ").strip() for line in lines) if delimiter == " " else lines
    reader = csv.reader(rows, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            yield reader.line_num, row
    except csv.Error as error:
        if len(text) > _HEAD:
            raise InputError(
                f"Line {reader.line_num} of the data cannot be read ({error}). Is a quote left open?"
            ) from None


def _fast(text: memoryview, delimiter: str, header: list[str], positions: Sequence[int]) -> list[Column]:
    """Cells are read as text, which keeps leading zeros and lets a value's meaning be decided later."""
    names = list(map(str, range(len(header))))
    needed = [names[j] for j in dict.fromkeys(positions)]
    quoted = b'"' in text.obj if isinstance(text.obj, bytes) else True
    table = arrow_csv.read_csv(
        pa.BufferReader(pa.py_buffer(text)),
        arrow_csv.ReadOptions(column_names=names),
        arrow_csv.ParseOptions(delimiter=delimiter, newlines_in_values=quoted),
        arrow_csv.ConvertOptions(include_columns=needed, column_types=dict.fromkeys(needed, pa.string())),
    )

    def column(j: int) -> Column:
        cells = table.column(names[j])
        return Column(as_text(header[j]), *(_many_counts(cells) or _words(cells, quoted)))

    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        return list(pool.map(column, positions))


def _many_counts(cells: pa.ChunkedArray) -> tuple[Ints, pd.Series] | None:
    """Codes and values without hashing text, for a column of many plainly written counts such as identifiers."""
    if len(cells[:100_000].unique()) < 1000:
        return None
    numbers, first = np.empty(len(cells), dtype=np.int64), 0
    for chunk in filter(len, cells.chunks):
        lengths = pa.compute.binary_length(chunk).to_numpy()
        if lengths.max() > 15 or pa.compute.ascii_is_decimal(chunk).false_count:
            return None
        part = numbers[first : first + len(chunk)] = chunk.cast(pa.int64()).to_numpy()
        if np.any(part < _LEAST[lengths]):  # a leading zero
            return None
        first += len(chunk)
    values, codes = group(numbers)
    return codes, pd.Series(values)


def _words(cells: pa.ChunkedArray, quoted: bool) -> tuple[Ints, pd.Series]:
    array = cells.dictionary_encode().combine_chunks()
    if quoted and pa.compute.any(pa.compute.match_substring_regex(array.dictionary, r'^\s+"|\n')).as_py():
        raise pa.ArrowInvalid("a quote after a space, or one left open")
    return array.indices.to_numpy(), array.dictionary.to_pandas()


def _tolerant(text: str, delimiter: str, header: list[str], positions: Sequence[int], offset: int) -> list[Column]:
    cells: list[list[str]] = [[] for _ in positions]
    for line, row in _records(text, delimiter):
        if any(cell.strip() for cell in row[len(header) :]) and not row[0].startswith("#"):
            raise InputError(
                f"Line {line + offset} has {len(row)} fields, but the header has {len(header)}. "
                f"A value that holds '{delimiter}' needs quotes."
            )
        if any(cell.count("\n") > 1 and delimiter in cell for cell in row):
            raise InputError(f"A quote is left open on or before line {line + offset}.")
        for column, j in zip(cells, positions, strict=True):
            column.append(row[j] if j < len(row) and not row[0].startswith("# ") else "")
    return [Column.of(as_text(header[j]), np.array(own, dtype=object)) for j, own in zip(positions, cells, strict=True)]
