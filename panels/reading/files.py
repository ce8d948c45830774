"""Opening a file as a Table. Its first bytes, not its name, tell its format."""

import bz2
import gzip
import io
import zipfile
from collections.abc import Callable, Sequence
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from statedep.panels.errors import InputError, unknown
from statedep.panels.reading.delimited import read_delimited
from statedep.panels.reading.frames import from_frame, open_frame
from statedep.panels.reading.table import Table, find_header

MAX_BYTES = 2 * 10**9


def open_file(path: Path, wanted: Sequence[str], sheet: str | None, encoding: str | None) -> Table:
    if not path.exists() or path.is_dir():
        raise InputError(f"{path} is a folder, not a file." if path.is_dir() else f"The file {path} does not exist.")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_BYTES // 10**9} GB.")
    try:
        data = _unpacked(path.read_bytes())
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            return _workbook(data, wanted, sheet)
        binary: dict[bytes, Callable[[], Table]] = {
            b"PAR1": lambda: _parquet(data),
            b"<stata_dta>": lambda: _stata(data),
            b"$FL": lambda: _statistical("read_sav", "spss", path),
            b"HEADER RECORD*******LIB": lambda: _statistical("read_xport", "sas", path),
            bytes(12) + b"\xc2\xea\x81\x60": lambda: _statistical("read_sas7bdat", "sas", path),
        }
        reader = next((reader for mark, reader in binary.items() if data.startswith(mark)), None)
        if reader is None and path.suffix.lower() == ".dta":  # formats before Stata 13 have no mark
            reader = binary[b"<stata_dta>"]
        return reader() if reader else read_delimited(data, wanted, encoding)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each format's library has errors of its own for a damaged file
        raise InputError(f"Cannot read {path}: {error or type(error).__name__}") from error


def _unpacked(data: bytes) -> bytes:
    stream: Any = None
    if data.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
            raise InputError(f"The file unpacks to more than the limit of {MAX_BYTES // 10**9} GB.")
        stream = archive.open(archive.namelist()[0]) if len(archive.namelist()) == 1 else None
    elif data.startswith(b"\x1f\x8b") or (data.startswith(b"BZh") and data[4:10] == b"1AY&SY"):
        stream = (gzip if data[0] == 0x1F else bz2).open(io.BytesIO(data))
    unpacked: bytes = stream.read(MAX_BYTES + 1) if stream else data
    if len(unpacked) > MAX_BYTES:
        raise InputError(f"The file unpacks to more than the limit of {MAX_BYTES // 10**9} GB.")
    return unpacked


def _library(name: str, extra: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(f'This format needs {name}. In the statedep folder, run: pip install ".[{extra}]"') from None


def _workbook(data: bytes, wanted: Sequence[str], sheet: str | None) -> Table:
    engine, library = ("openpyxl", "openpyxl") if data.startswith(b"PK") else ("calamine", "python_calamine")
    _library(library, "excel")
    with pd.ExcelFile(io.BytesIO(data), engine=engine) as book:
        if sheet is not None and sheet not in book.sheet_names:
            raise unknown("sheet", sheet, book.sheet_names)
        read = partial(pd.read_excel, book, header=None, dtype=object, keep_default_na=False)
        names = [sheet] if sheet else book.sheet_names
        heads = {name: find_header(read(name, nrows=100).to_numpy().tolist(), wanted) for name in names}
        rank = {name: (named, size > 1) for name, (_, (named, size)) in heads.items()}
        best = [name for name in heads if rank[name] == max(rank.values())]
        if len(best) > 1 and rank[best[0]][0] >= len(wanted):
            raise InputError(
                f"The sheets {', '.join(map(str, best))} could each hold the data. Choose one with --sheet."
            )
        cells, place = read(best[0]), heads[best[0]][0]
    if not len(cells):
        raise InputError("The sheet is empty.")
    frame = cells.iloc[place + 1 :].set_axis(list(cells.iloc[place]), axis=1).reset_index(drop=True)
    return from_frame(frame, notes=[f"Read the sheet '{best[0]}'."] * (len(heads) > 1))


def _parquet(data: bytes) -> Table:
    from pyarrow.parquet import read_table

    try:
        return open_frame(read_table(pa.BufferReader(data)))[0]
    except pa.ArrowNotImplementedError as error:  # such as Int128, for which Arrow refuses the whole file
        if not find_spec("polars"):
            raise InputError(f"Arrow cannot read this Parquet file ({error}). Run: pip install polars") from None
        return open_frame(import_module("polars").read_parquet(data))[0]


def _stata(data: bytes) -> Table:
    """Stata's missing codes, . and .a to .z, all arrive as NaN."""
    frame, labels = pd.read_stata(io.BytesIO(data), convert_categoricals=False), {}
    try:
        labelled = pd.read_stata(io.BytesIO(data))
    except ValueError:  # a label that serves several codes
        return from_frame(frame)
    for name in labelled.select_dtypes("category"):
        pairs = pd.DataFrame({"code": frame[name], "label": labelled[name]}).dropna().drop_duplicates()
        labels[name] = {code: label for code, label in pairs.itertuples(index=False) if isinstance(label, str)}
    return from_frame(frame, labels)


def _statistical(function: str, extra: str, path: Path) -> Table:
    frame, meta = getattr(_library("pyreadstat", extra), function)(str(path))
    return from_frame(frame, meta.variable_value_labels)
