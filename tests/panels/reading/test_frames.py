"""Identifiers keep every digit, in each kind of frame and file."""

from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from statedep import Panel

NAMES = {"id": "id", "time": "t", "outcome": "y"}


def columns(first):
    """Four units, whose neighbouring identifiers would merge without a duplicate period, and a row of none."""
    ids = [first + unit for unit in range(4) for _ in range(2)]
    return {"id": [*ids, None], "t": [*range(8), 0], "y": [0, 1, 1, 0, 0, 1, 1, 1, 0]}


def nullable(data):
    return pd.DataFrame(data | {"id": pd.array(data["id"], dtype="Int64")})


def indexed(data):
    index = pd.MultiIndex([data["id"][:-1:2], range(8)], [[0, 0, 1, 1, 2, 2, 3, 3, -1], data["t"]], names=["id", "t"])
    return pd.DataFrame({"y": data["y"]}, index)


def saved(write):
    write("data.file")
    return "data.file"


SOURCES = {
    "Polars": pl.DataFrame,
    "lazy": pl.LazyFrame,
    "unsigned": lambda data: pl.DataFrame(data, schema_overrides={"id": pl.UInt64}),
    "Int128": lambda data: pl.DataFrame(data, schema_overrides={"id": pl.Int128}),
    "Arrow": pa.table,
    "Arrow from pandas": lambda data: pa.Table.from_pandas(pd.DataFrame(data, dtype=object)),
    "nullable": nullable,
    "objects": lambda data: pd.DataFrame(data, dtype=object),
    "categories": lambda data: nullable(data).astype({"id": "category"}),
    "index": indexed,
    "Parquet": lambda data: saved(lambda path: pq.write_table(pa.table(data), path)),
    "Parquet with an index": lambda data: saved(nullable(data).set_index(["id", "t"]).to_parquet),
    "CSV": lambda data: saved(pl.DataFrame(data).write_csv),
}


@pytest.mark.parametrize("kind", SOURCES)
def test_long_identifiers_beside_a_null_stay_distinct(kind):
    panel = Panel.read(SOURCES[kind](columns(2**60)), cluster="id", **NAMES)
    assert sorted(map(int, panel.ids)) == [2**60 + unit for unit in range(4)]
    assert len(np.unique(panel.clusters)) == 4


def test_long_numbers_are_distinct_categories():
    panel = Panel.read(pl.DataFrame(columns(2**60)).with_columns(firm="id"), categorical="firm", **NAMES)
    assert panel.covariates == tuple(f"firm={2**60 + unit}" for unit in (1, 2, 3))


def test_floats_keep_their_digits_and_get_a_warning_where_they_may_have_lost_some():
    exact = Panel.read(pd.DataFrame(columns(2**52)), **NAMES)
    assert (exact.n_units, "rounded" in " ".join(exact.notes)) == (4, False)
    for rounded in (pd.DataFrame(columns(2**53)), pd.DataFrame(columns(2**24)).astype("float32")):
        assert "rounded to the same" in " ".join(Panel.read(rounded, **NAMES).notes)


def test_unused_columns_may_have_any_type():
    wide = pl.Series([2**100] * 9, dtype=pl.Int128)
    frame = pl.DataFrame(columns(1)).with_columns(wide=wide).with_columns(lists=pl.concat_list("wide"))
    frame.write_parquet("data.parquet")
    for source in (frame, Path("data.parquet")):
        assert Panel.read(source, **NAMES).n_units == 4
