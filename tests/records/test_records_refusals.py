"""What the reader refuses, that the way out it names works, and that nothing else is raised."""

import sys
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from dcc.records import file as _record_file
from dcc.records import read_inflows


@pytest.fixture
def path(tmp_path):
    return tmp_path / "record.csv"


def daily(*values, header="date,flow"):
    return "\n".join([header, *(f"2020-01-{day:02},{v}" for day, v in enumerate(values, 1))])


TWO_STATIONS = (
    "station,date,flow\n007,2020-01-01,1\n007,2020-01-02,2\n008,2020-01-03,5\n008,2020-01-04,6"
)
TEMPERATURE = (
    "# 00010 Temperature, water\nparameter_cd,year,month,mean_va\n00010,1996,3,6.5\n00010,1996,4,9"
)
SETTLED = [
    (
        daily("1,5", "2,6", header="date,Inflow,Natural flow"),
        "'Inflow', 'Natural flow'",
        {"column": "inflow"},
        [1, 2],
    ),
    (daily("4,5", "2,8", header=""), "'column 2', 'column 3'", {"column": 3}, [5, 8]),
    (daily("4,5", "2,8", header="date,2,207373"), "'2', '207373'", {"column": 207373}, [5, 8]),
    (
        daily("4,5", "2,8", header="date,Q,Q"),
        r"'Q \(column 3\)'",
        {"column": "Q (column 3)"},
        [5, 8],
    ),
    (daily(4, 2, header="date,Stage (m)"), "no flow record", {"column": "Stage (m)"}, [4, 2]),
    ("Einheit:;cm\n13.01.2020;4\n14.01.2020;2", "no flow record", {"column": 2}, [4, 2]),
    (TEMPERATURE, "no flow record.*Temperature", {"where": {"parameter_cd": "00010"}}, [6.5, 9]),
    ("01/02/2020,1\n02/01/2020,2", "2020-02-01.* or 2020-01-02", {"date_order": "dmy"}, [2, 1]),
    ("01/02/2020,1\n01/03/2020,2\n01/04/2020,3", "can be", {"date_order": "mdy"}, [1, 2, 3]),
    (
        "a,b,flow\n2020-01-01,2021-01-02,1\n2020-01-02,2021-01-01,2",
        "'a', 'b'",
        {"date_column": "b"},
        [2, 1],
    ),
    ("2020-01-01;1,234\n2020-01-02;2,500", "1.234", {"decimal": ","}, [1.234, 2.5]),
    ("2020-01-01;1.234\n2020-01-02;987", "1234", {"decimal": ","}, [1234, 987]),
    (daily(1, 2) + "\n2020-01-02,4", "2 on line 3 and 4 on line 4", {"duplicates": "mean"}, [1, 3]),
    (TWO_STATIONS, "'007', '008'", {"where": {"station": 8}}, [5, 6]),
    (
        daily("a,1\n2020-01-01,b,5", "a,2\n2020-01-02,b,6", header="date,kind,value"),
        "'a', 'b'",
        {"where": {"kind": "b"}},
        [5, 6],
    ),
    (daily(5, -1, -1, -1), "line 3: -1 looks like", {"missing": [-1]}, [5]),
    (daily(5, -1, -1, -1), "line 3: -1 looks like", {"missing": []}, [5, -1, -1, -1]),
    (daily(5, 999, 7), "999 looks like", {"missing": 999}, [5, 7]),
    (daily(5, "<0.1", 7), "line 3: '<0.1' is not a number", {"missing": "<0.1"}, [5, 7]),
    (daily("4,5", "7,3", header="date,Snow Creek,Kings"), "'Snow Creek'", {"column": 2}, [4, 7]),
    ("Area:;1.5\n2020-01-01;43,414\n2020-01-02;5,364", "43414", {"decimal": ","}, [43.414, 5.364]),
]


@pytest.mark.parametrize(("text", "message", "options", "values"), SETTLED)
def test_the_argument_named_settles_it(path, text, message, options, values):
    path.write_text(text)
    with pytest.raises(ValueError, match=message) as refusal:
        read_inflows(path)
    assert all(f"{argument}=" in str(refusal.value) for argument in options)
    assert read_inflows(path, **options).tolist() == values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("date,flow\n", "no table"),
        ("flow\n12\n13\n", "no table"),
        ("day,flow\n1,1950\n2,1951\n3,1951", "no table"),
        (daily("NA", -999), "every value"),
        (daily(1, "12,5", 3), "line 3 has more numbers than there are headings"),
        (daily("12,5,A", header="date,flow,flag"), "as if '12,5' were one"),
        (daily(",4", ",5", header="date,inflow,other"), "'inflow' holds no numbers"),
        (daily(1, 2) + "\n########,7", "line 4: '########' is not a date"),
        ("year,month,flow\n1998,,1\n1998,11,2\n1998,12,3", "line 2: .* is not a date"),
        ("time,flow\n1990.000,4\n1990.083,5\n1990.167,6", "no table"),
        (daily(1, 2) + "\n2020-02-30,4", "line 4: '2020-02-30' is not a date"),
        (daily(1, 2) + "\n2020-01-O3,4\n2020-01-04,5", "line 4: '2020-01-O3' is not a date"),
        (daily(1, 2) + "\n,4\n2020-01-04,5", "line 4: there is a value but no date"),
        (daily(1, 2) + "\n2020-01-03;4\n2020-01-04,5", "line 4 has another separator"),
        (daily(1, 2) + "\n" + daily(*range(20), header="date,stage"), "second table"),
        ("13/01/2020,1\n14/01/2020,2\n01/15/2020,3", "line 3: '01/15/2020' is not a date in"),
        ("date,flow\n13-Jan,1\n14-Jan,2\n15-Jan,3", "has no year"),
        ("2020-01-01 1.5 20\n2020-01-02 3\n2020-01-03 11.25 7", "which is blank"),
        ("<!DOCTYPE html><p>Not found", "web page"),
        (b"\xd0\xcf\x11\xe0 and so on", "old .xls"),
        (b"PK\x03\x04 cut short", "damaged"),
        (bytes(range(256)), "neither text"),
    ],
)
def test_refusals_name_the_file_and_the_cause(path, content, message):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(ValueError, match=f"^record.csv: .*{message}"):
        read_inflows(path)


@pytest.mark.parametrize(
    "options",
    [
        {"column": 1.5},
        {"column": "date"},
        {"column": "stage"},
        {"sheet": "Data"},
        {"date_order": "day first"},
        {"decimal": ";"},
        {"missing": [None]},
        {"where": "station"},
        {"where": {"flow": 9}},
        {"duplicates": True},
        {"water_year": 10},
        {"last_year": 22},
        {"encoding": "klingon"},
    ],
    ids=str,
)
def test_bad_arguments_are_refused_by_name(path, options):
    path.write_text(daily(1, 2))
    with pytest.raises(ValueError, match=next(iter(options))):
        read_inflows(path, **options)


def test_no_file(path):
    with pytest.raises(FileNotFoundError):
        read_inflows(path)
    with pytest.raises(ValueError, match="folder"):
        read_inflows(path.parent)


def test_a_large_file_is_refused_unread(path):
    with path.open("wb") as file:
        file.truncate(_record_file.MAX_BYTES + 1)
    with pytest.raises(ValueError, match="limit of 50 MB"):
        read_inflows(path)


def test_a_large_workbook_is_refused_packed(path):
    archive = zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
    with archive, archive.open("xl/workbook.xml", "w") as member:
        for _ in range(101):
            member.write(bytes(1_000_000))
    with pytest.raises(ValueError, match="unpacks to more than the limit of 100 MB"):
        read_inflows(path)


@pytest.mark.parametrize(
    ("text", "what"),
    [
        ("\n" * 1_500_001 + "x", "rows"),
        (daily("1," * 3000), "columns"),
        ("x" * 200_000, "characters"),
    ],
    ids=["rows", "columns", "characters"],
)
def test_a_large_table_is_refused(path, text, what):
    path.write_text(text)
    with pytest.raises(ValueError, match=f"over the limit of .* {what}"):
        read_inflows(path)


def test_a_missing_extra_is_named(path, monkeypatch):
    openpyxl.Workbook().save(path)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r"dcc-hydro\[records\]"):
        read_inflows(path)


SAMPLES = [text for text, *_ in SETTLED] + [
    "year;Oct;Nov;Dec;Jan\n1990/91;1,5;2;3;4\n1991/92;5;6;NA;8",
    "year,month,day,hour,Q\n1999,12,31,23,5\n2000,1,1,0,6",
    "Date Time Flow\n1 Jan 1999 09:00 5.5\n2 Jan 1999 09:00 6",
]
PIECES = st.sampled_from(
    [*',;\t \n"#-./:0129²', "", "Jan", "year", "month", "1999", "-999", "24:00", "1e999", "36524"]
)


@st.composite
def damaged_records(draw):
    text = draw(st.sampled_from(SAMPLES))
    for _ in range(draw(st.integers(1, 5))):
        start = draw(st.integers(0, len(text)))
        end = start + draw(st.integers(0, 6))
        text = text[:start] + draw(PIECES | st.text(max_size=3)) + text[end:]
    return text.encode(draw(st.sampled_from(["utf-8", "utf-16", "cp1252"])), "replace")


@pytest.mark.filterwarnings("ignore:record.csv")
@settings(
    max_examples=400,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
@given(content=damaged_records() | st.binary(max_size=60))
def test_any_file_gives_a_sound_series_or_our_own_error(path, content):
    path.write_bytes(content)
    try:
        series = read_inflows(path)
    except ValueError as error:
        assert str(error).startswith("record.csv: ")
    else:
        assert isinstance(series.index, pd.DatetimeIndex) and not series.index.hasnans
        assert series.index.is_monotonic_increasing and series.index.is_unique
        assert len(series) and (series.abs() < 1e20).all()
