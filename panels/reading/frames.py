"""A pandas, Polars or Arrow frame as a Table. No whole number passes through a float, which could round it."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa

from statedep.panels.errors import InputError
from statedep.panels.reading.table import Column, Table, as_text

Labels = Mapping[str, Mapping[Any, str]]
_NULLABLE = {pa.int64(): pd.Int64Dtype(), pa.uint64(): pd.UInt64Dtype()}


def open_frame(source: Any) -> tuple[Table, list[str]]:
    """Any frame that narwhals knows, and the names of its index levels."""
    if isinstance(source, pa.Table) and source.schema.pandas_metadata:
        source = _to_pandas(source)
    if isinstance(source, pd.DataFrame):
        return from_frame(source), _level_names(source.index)
    import narwhals

    frame = narwhals.from_native(source, pass_through=True)
    if isinstance(frame, narwhals.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, narwhals.DataFrame):
        raise InputError(
            "The data must be a file's name, a DataFrame (pandas, Polars or Arrow) or a Panel, "
            f"not {type(source).__name__}."
        )

    def column(name: str) -> Column:
        values = frame.get_column(name)
        try:
            series = _to_pandas(pa.table([values.to_arrow()], ["values"]))["values"]
        except pa.ArrowException:  # a type that Arrow lacks, such as Int128
            series = pd.Series(values.to_list(), dtype=object)
        return Column.of(as_text(name), series)

    names = frame.columns
    return Table(list(map(as_text, names)), lambda positions: [column(names[j]) for j in positions]), []


def from_frame(frame: pd.DataFrame, labels: Labels | None = None, notes: Sequence[str] = ()) -> Table:
    """Index levels count as columns."""
    levels = {name: j for j, name in enumerate(_level_names(frame.index))}
    own = [" ".join(map(as_text, name)) if isinstance(name, tuple) else as_text(name) for name in frame.columns]
    levels = {} if isinstance(frame.index, pd.RangeIndex) and frame.index.name is None else levels
    names = [*own, *(name for name in levels if name not in own)]

    def column(j: int) -> Column:
        values = frame.iloc[:, j] if j < len(own) else _level(frame.index, levels[names[j]])
        return Column.of(names[j], values, (labels or {}).get(names[j]))

    return Table(names, lambda positions: list(map(column, positions)), notes)


def _level_names(index: pd.Index) -> list[str]:
    return [f"level_{j}" if name is None else as_text(name) for j, name in enumerate(index.names)]


def _level(index: pd.Index, place: int) -> Any:
    values = index.get_level_values(place)
    if isinstance(index, pd.MultiIndex) and values.dtype.kind == "f" and index.levels[place].dtype.kind in "iu":
        return pd.array(index.levels[place].to_numpy()).take(index.codes[place], allow_fill=True)
    return values


def _to_pandas(table: pa.Table) -> pd.DataFrame:
    # Polars numbers its categories without a sign, which older versions of Arrow cannot hand to pandas.
    for place, field in enumerate(table.schema):
        if pa.types.is_dictionary(field.type):
            signed = pa.dictionary(pa.int64(), field.type.value_type)
            table = table.set_column(place, field.name, table[place].cast(signed))
    with_nulls = any(column.type in _NULLABLE and column.null_count for column in table.columns)
    return table.to_pandas(types_mapper=_NULLABLE.get if with_nulls else None)
