"""Files as people save them give the clean file's panel, or a message that names the cause."""

import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

import statedep
from statedep import InputError, Panel
from statedep.panels.histories import pattern

NAMES = {"id": "id", "time": "year", "outcome": "union"}
FULL = NAMES | {"covariates": ["wage", "region"]}


@pytest.fixture(scope="module")
def clean(union):
    data = union.iloc[: 8 * 60].rename(columns={"nr": "id"})
    region = np.array(["North", "Süd", "West"])[(data["id"] + data["year"] // 3) % 3]
    return data[["id", "year", "union"]].assign(wage=(np.exp(data["lwage"]) * 300).round(2), region=region)


def assert_same(panel, other):
    assert panel.covariates == other.covariates
    np.testing.assert_array_equal(panel.y, other.y)
    np.testing.assert_array_equal(panel.counts, other.counts)
    np.testing.assert_allclose(panel.x, other.x, rtol=1e-14)


def read(text, **reading):
    Path("data.csv").write_text(text, encoding="utf-8")
    return Panel.read("data.csv", **reading)


def titled(frame, path):
    with pd.ExcelWriter(path, engine="openpyxl") as book:
        pd.DataFrame({"a": ["Source: a survey"]}).to_excel(book, sheet_name="About")
        frame.to_excel(book, sheet_name="Data", startrow=3, startcol=1, index=False)
        book.sheets["Data"]["A1"] = "Union membership by year"


def edited(change, **options):
    return lambda frame, path: path.write_text(
        change(frame.to_csv(index=False, **options)), encoding="utf-8", newline=""
    )


WRITERS = {
    "bom": lambda frame, path: frame.to_csv(path, index=False, encoding="utf-8-sig"),
    "utf16_tabs": lambda frame, path: frame.to_csv(path, index=False, encoding="utf-16", sep="\t"),
    "utf16_unmarked": lambda frame, path: frame.to_csv(path, index=False, encoding="utf-16-be"),
    "european": lambda frame, path: frame.to_csv(path, index=False, encoding="cp1252", sep=";", decimal=","),
    "thousands": lambda frame, path: frame.assign(wage=frame["wage"].map("${:,.2f}".format)).to_csv(path),
    "title_and_footer": edited(lambda text: "Union data, by id and year\n\n" + text + "\nSource: a survey\n"),
    "empty_rows": edited(lambda text: text.replace("\n", "\r\n,,,,\r\n\r\n", 9)),
    "spaces_and_case": edited(lambda text: text.replace(",", " , ").replace("id , year , union", "ID , Year , UNION")),
    "repeated_header": edited(lambda text: text.replace("\n17,1980", "\nid,year,union,wage,region\n17,1980")),
    "old_mac": edited(lambda text: "sep=;\r" + text.replace("\n", "\r"), sep=";"),
    "r_table": lambda frame, path: frame.to_csv(path, sep=" ", index_label=False, quoting=2),
    "unsorted": lambda frame, path: frame.sample(frac=1, random_state=0).to_csv(path),
    "text_ids": lambda frame, path: frame.assign(id=frame["id"].map("p-{:05}".format)).to_csv(path),
    "gzip": lambda frame, path: path.write_bytes(gzip.compress(frame.to_csv().encode())),
    "parquet": lambda frame, path: frame.set_index(["id", "year"]).to_parquet(path),
    "stata": lambda frame, path: frame.astype({"region": "category"}).to_stata(path, version=118),
    "excel": titled,
    "merged_cells": lambda frame, path: frame.set_index(["id", "year"]).to_excel(path, engine="openpyxl"),
    "spss": lambda frame, path: pyreadstat.write_sav(frame, path),
    "sas": lambda frame, path: pyreadstat.write_xport(frame, path),
}


@pytest.mark.parametrize("form", WRITERS)
def test_every_format_gives_the_same_panel(clean, form):
    path = Path("data.xlsx" if form in ("excel", "merged_cells") else "data")
    WRITERS[form](clean, path)
    assert_same(Panel.read(path, **FULL), Panel.read(clean, **FULL))


def test_an_index_and_wide_tables(clean):
    expected = Panel.read(clean, **FULL)
    assert expected.covariates == ("wage", "region=Süd", "region=West")
    assert_same(Panel.from_frame(clean.set_index(["id", "year"]), outcome="union", covariates="wage,region"), expected)
    wide = clean.pivot(index="id", columns="year")
    assert_same(Panel.read(wide, id="id", outcome="union", covariates=FULL["covariates"]), expected)
    wide.set_axis([f"{name}_{year - 1975}" for name, year in wide.columns], axis=1).iloc[:, ::-1].to_csv("wide.csv")
    assert_same(Panel.read("wide.csv", outcome="Union", covariates=FULL["covariates"]), expected)
    assert_same(Panel.read(wide["union"]), Panel.read(clean, **NAMES))
    assert_same(Panel.read("wide.csv", outcome=[f"union_{wave}" for wave in range(5, 13)]), Panel.read(clean, **NAMES))


@pytest.mark.parametrize(
    "text",
    ["p,n\n000,87\n001,5\n110,8\n", "p;n\n0;87\n1;5\n110;8\nTotal;100\n", "p\tn\n0 0 0\t87\n0 0 1\t5\n1 1 0\t8\n"],
)
def test_counts_of_histories_keep_their_zeros(text):
    panel = read(text, history="p", counts="n")
    assert dict(zip(map(pattern, panel.y), panel.counts, strict=True)) == {"000": 87, "001": 5, "110": 8}


@pytest.mark.parametrize(
    ("no", "yes"),
    [
        ("no", "Yes"),
        ("FALSE", "TRUE"),
        (False, True),
        ("0.0", "1.0"),
        ("non-member", "Member"),
        ("2. no", "1. yes"),
        ("nein", "ja"),
    ],
)
def test_outcomes_in_words(clean, no, yes):
    clean.assign(union=clean["union"].map({0: no, 1: yes})).to_csv("data.csv")
    assert_same(Panel.read("data.csv", **NAMES), Panel.read(clean, **NAMES))


def test_labels_and_missing_codes_in_stata_and_spss(clean):
    coded, holed = clean.assign(union=2.0 - clean["union"]).drop(columns="region"), clean.drop(index=[3, 20])
    coded.loc[[3, 20], "union"] = np.nan
    coded.to_stata("data.dta", value_labels={"union": {1: "yes", 2: "no"}})
    pyreadstat.write_sav(
        coded.fillna(9), "data.sav", variable_value_labels={"union": {1: "yes", 2: "no"}}, missing_ranges={"union": [9]}
    )
    clean.astype({"union": object}).assign(
        union=lambda data: data["union"].mask(data.index == 3, ".a").mask(data.index == 20, -99)
    ).to_csv("data.csv")
    for path in ("data.dta", "data.sav", "data.csv"):
        panel = Panel.read(path, missing=-99, **NAMES)
        assert_same(panel, Panel.read(holed, **NAMES))
        assert "Dropped 2 rows: the outcome is missing." in panel.notes
        assert "2 gaps" in panel.notes[0]


@pytest.mark.parametrize(
    "times",
    [
        range(1990, 2006, 2),
        np.round(1999.5 + np.arange(8) / 12, 2),
        pd.period_range("1999Q3", periods=8, freq="Q"),
        pd.period_range("1999Q3", periods=8, freq="Q").strftime("Q%q %Y"),
        pd.period_range("1999Q3", periods=8, freq="Q").strftime("%Y%q"),
        *(
            pd.period_range("1999-09", periods=8, freq="M").strftime(form)
            for form in ("%Y-%m", "%Y%m", "%Ym%m", "%b-%y", "%B %Y", "%m/%Y")
        ),
        *(
            pd.date_range("1999-09-30", periods=8, freq="ME").strftime(form)
            for form in ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d%b%Y", "%Y%m%d")
        ),
        pd.date_range("1980-01-01", periods=8, freq="YS").strftime("%d.%m.%Y"),
        (pd.date_range("1980-01-01", periods=8, freq="YS") - pd.Timestamp("1899-12-30")).days,
        pd.date_range("2020-12-07", periods=8, freq="7D"),
        [f"wave {wave}" for wave in range(5, 13)],
        [f"{year}/{(year + 1) % 100:02}" for year in range(1996, 2004)],
    ],
    ids=lambda times: str(times[0]),
)
def test_time_in_any_form_with_a_period_missing_for_everyone(clean, times):
    holed = clean[clean["year"] != 1983]
    dated = holed.assign(year=holed["year"].map(dict(zip(range(1980, 1988), times, strict=True))))
    dated.to_csv("data.csv")
    for source in (dated, "data.csv"):
        assert_same(Panel.read(source, **NAMES), Panel.read(holed, **NAMES))


@pytest.mark.parametrize(
    ("rows", "cause", "settles", "history"),
    [
        ("1,1,1,0\n1,2,2,0", "--positive", {"positive": 2}, "01"),
        ("1,01/02/2020,0,0\n1,01/03/2020,1,0\n1,02/02/2020,1,0", "--dates", {"dates": "mdy", "period": "rank"}, "011"),
        ("1,2020-03-07,0,0\n1,2021-04-21,1,0\n1,2023-02-02,1,0", "--period", {"period": "year"}, "01.1"),
        ("1,3,0,0\n1,52,1,0\n1,100,1,0", "--period", {"period": "order"}, "011"),
        ('1,1,0,"1,234"\n1,2,1,"2,500"', "--decimal", {"decimal": "."}, "01"),
        ("1,1,0,1\n1,2,1,2\n1,3,1,refused", "--missing", {"missing": "refused"}, "01"),
    ],
)
def test_what_is_ambiguous_names_the_option_that_settles_it(rows, cause, settles, history):
    reading = NAMES | {"covariates": "x"}
    with pytest.raises(InputError, match=cause):
        read("id,year,union,x\n" + rows, **reading)
    assert pattern(Panel.read("data.csv", **reading, **settles).y[0]) == history


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("id,year,union\n", "no row"),
        ("id,year,unoin\n1,1,0", "Did you mean 'unoin'"),
        ("id,year,union,union\n1,1,0,1", "2 columns are called"),
        ("id,year,union\n7,1980,0\n7,1980,1", "unit 7 at 1980"),
        ("id,year,union\n1,1,0\n1,2,1,5", "Line 3 has 4 fields"),
        ('id,year,union\n1,1,"0\n1,2,1\n1,3,1\n1,4,0\n', "quote"),
        ("id,year,union\n1,1,0\n1,2,1\n1,3,9\n1,4,1", "takes 3 values .0, 1, 9."),
        ("id,year,union\n1,1,0\n1,soon,1", "neither numbers nor dates"),
        ("id,year,union\n" + "\n".join(f"1,{t},0" for t in range(1500)), "past the limits"),
    ],
    ids=lambda value: value[-20:],
)
def test_bad_files_exit_2_with_the_cause(cli, text, cause):
    Path("data.csv").write_text(text)
    code, out, err = cli("fit", "data.csv", "--id", "id", "--time", "year", "--outcome", "union")
    assert (code, out, len(err.splitlines())) == (2, "", 1)
    assert pd.Series([err]).str.contains(cause).all(), err


def test_a_file_past_the_size_limit_is_refused_unread():
    with Path("huge.csv").open("wb") as file:
        file.truncate(3 * 10**9)
    with pytest.raises(InputError, match="limit of 2 GB"):
        Panel.read("huge.csv", **NAMES)


@given(st.binary(max_size=60), st.integers(0, 60))
def test_damaged_files_never_crash(junk, place):
    whole = b"id,year,union\n1,1,0\n1,2,1\n2,1,1\n2,2,1\n"
    Path("data.csv").write_bytes(whole[:place] + junk + whole[place:])
    try:
        assert Panel.read("data.csv", **NAMES).n_units >= 1
    except InputError as error:
        assert str(error)


def test_sampling_weights_count_like_copies_in_estimates_but_not_in_errors(clean):
    weight = clean["id"] % 3
    copies = pd.concat([clean[weight > 0], clean[weight > 1].assign(id=lambda data: -data["id"])])
    weighted, copied = statedep.fit(clean.assign(w=10 * weight), weights="w", **NAMES), statedep.fit(copies, **NAMES)
    for name in ("fe_cml", "pooled", "re_normal"):
        assert weighted[name].estimates == pytest.approx(copied[name].estimates, abs=1e-6)
        assert weighted[name].se["lag"] > copied[name].se["lag"]
    with pytest.raises(InputError, match="varies for unit"):
        statedep.fit(clean, weights="wage", **NAMES)


def test_data_sorted_by_outcome_are_not_identified(cli, clean):
    clean.assign(union=clean.groupby("id")["union"].transform(lambda y: np.sort(y)[::-1])).to_csv("data.csv")
    words = ["fit", "data.csv", "--id", "id", "--time", "year", "--outcome", "union"]
    code, out, _ = cli(*words, "estimators=[fe_cml,pooled,npmle,re_normal,markov_mixture,probit]", "--json")
    assert code == 0
    assert [(fit["status"], fit["estimates"]) for fit in json.loads(out).values()] == [("not_identified", {})] * 6
    assert "not identified" in cli(*words)[1]


@pytest.mark.parametrize("last", ["2000", "0007", "a7", "7" * 17])
def test_many_identifiers_stay_apart_however_they_are_written(last):
    ids = [*map(str, range(1500, 0, -1)), last]
    rows = [f"{name},{t},{(k + t) % 3 % 2}" for k, name in enumerate(ids) for t in (1, 2)]
    panel = read("\n".join(["id,year,union", *rows]), **NAMES)
    frame = panel.to_frame()
    assert sorted(f"{name},{t},{y}" for name, t, y in frame.itertuples(index=False)) == sorted(rows)


@pytest.mark.parametrize(
    ("encoding", "end", "rows", "zeros"),
    [("utf-8", "\n", 2, 1), ("utf-8", "\r", 2, 999), ("utf-8", "\r\n", 50_000, 1), ("utf-16", "\n", 2, 1)],
)
def test_a_nul_byte_is_refused_with_its_line(encoding, end, rows, zeros):
    lines = ["id,year,union", *(f"{row},1980,1" for row in range(rows)), "\0" * zeros + "1,1981,0"]
    Path("data.csv").write_bytes(end.join(lines).encode(encoding))
    with pytest.raises(InputError, match=f"Line {rows + 2} has a NUL"):
        Panel.read("data.csv", **NAMES)
