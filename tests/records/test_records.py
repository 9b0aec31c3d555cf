"""Forms of record that are read, each against the dates and values that were written into it."""

import datetime

import openpyxl
import pandas as pd
import pytest

from dcc.records import read_inflows

FLOWS = [12.5, 1340.0, 7.25]
DAYS = ["1999-12-30", "1999-12-31", "2000-01-01"]
MONTHS = ["1999-11-01", "1999-12-01", "2000-01-01"]
YEARS = ["1998-01-01", "1999-01-01", "2000-01-01"]


@pytest.fixture
def read(tmp_path):
    def read(text, *arguments, saved_as="utf-8", **options):
        path = tmp_path / "record.csv"
        path.write_bytes(text.encode(saved_as))
        return read_inflows(path, *arguments, **options)

    return read


def check(series, dates, values=FLOWS, name=None):
    assert list(series.index) == [pd.Timestamp(date) for date in dates]
    assert series.tolist() == list(values)
    assert series.dtype == float and series.index.tz is None
    assert name is None or series.name == name


def rows(pattern, dates=DAYS, values=FLOWS):
    return "".join(
        pattern.format(t=pd.Timestamp(date), q=value, c=str(value).replace(".", ","), n=n) + "\n"
        for n, (date, value) in enumerate(zip(dates, values, strict=True), 1)
    )


DAILY_LAYOUTS = {
    "plain": ("date,flow\n", "{t:%F},{q}", "", "flow"),
    "no header": ("", "{t:%F},{q}", "", "column 2"),
    "pipes": ("| date | flow |\n|---|---|\n", "| {t:%F} | {q} |", "", "flow"),
    "separator hint": ("sep=;\ndate;flow\n", "{t:%F};{c}", "", "flow"),
    "quoted decimal comma": ("date,flow\n", '{t:%F},"{c}"', "", "flow"),
    "lines in quotes": ('"date,flow"\n', '"{t:%F},{q}"', "", "flow"),
    "heading on two lines": ('date,"Flow\n(m3/s)"\n', "{t:%F},{q}", "", "Flow (m3/s)"),
    "units row": ("date,a,b\n,m,m3/s\n", "{t:%F},{n}.5,{q}", "", "b"),
    "two header rows": (",Stage,Flow\ndate,(m),(m3/s)\n", "{t:%F},{n}.5,{q}", "", "Flow"),
    "title and totals": (
        "River Test,\n,\nday,flow\n",
        "{t:%F},{q}",
        "Total,1359.75\n,453\n",
        "flow",
    ),
    "spaces": ("Date    Mean flow (m3/s)\n", "{t:%F}  {q:8}", "", "Mean flow (m3/s)"),
    "spaces in dates": ("Date Flow\n", "{t:%d %b %Y} {q}", "", "Flow"),
    "spaces and times": ("Date Time Flow\n", "{t:%F} 09:00 {q}", "", "Flow"),
    "header in a comment": ("# river\n# date flow\n", "{t:%F} {q}", "", "flow"),
    "row names": ('"","Date","Kings"\n', '"{n}",{t:%F},{q}', "", "Kings"),
    "row names unheaded": ('"Date" "Kings"\n', '"{n}" {t:%F} {q}', "", "Kings"),
    "dates as row names": ('"flow"\n', '"{t:%F}",{q}', "", "flow"),
    "value first": ("flow,date\n", "{q},{t:%F}", "", "flow"),
    "year month day": ("Year,Mnth,Day,prcp(mm/day),Q\n", "{t:%Y,%m,%d},{n}.1,{q}", "", "Q"),
    "day month year": ("DD;MM;YYYY;qobs\n", "{t:%d;%m;%Y};{q}", "", "qobs"),
    "parts without header": ("", "01013500 {t:%Y %m %d} {q:8} A", "", "column 5"),
    "day of year": ("year,doy,flow\n", "{t:%Y,%j},{q}", "", "flow"),
    "date and its parts": ("date,year,month,Kings\n", "{t:%F,%Y,%m},{q}", "", "Kings"),
    "comments and no times": (
        "# Unit: m³/s\n"
        "# missing values are indicated by -999.000\n# DATA\nYYYY-MM-DD;hh:mm; Value\n",
        "{t:%F};--:--;{q:11.3f}",
        "2000-01-02;--:--;   -999.000\n",
        "Value",
    ),
    "three-part metadata": (
        "file,timestamp,2021-05-04T10:00:00\nstation,id,39001\ndataType,name,Gauged Daily Flow\n"
        "dataType,units,m3/s\ndata,first,1999-12-30\ndata,last,2000-01-01\n",
        "{t:%F},{q}",
        "2000-01-02,,M\n",
        "column 2",
    ),
    "dated metadata": (
        "Pegel:;Au\ngültig seit:;Höhe [m]:\n01.01.1952;140,48\nEinheit:;m³/s\nWerte:\n",
        "{t:%d.%m.%Y}  ;  {c}",
        "02.01.2000  ;Lücke\n",
        "column 2",
    ),
    "zone and codes": (
        '#,"Station 410730"\n#Timestamp,Value,Quality Code,Interpolation Type\n',
        "{t:%F}T09:00:00.000+10:00,{q},1{n},603",
        "",
        "Value",
    ),
    "norwegian": (
        "#Døgnverdier\nTidspunkt;Vannføring (m³/s);Korrigert;Kontrollert\n",
        "{t:%F} 11:00:00Z;{c};0;{n}",
        "",
        "Vannføring (m³/s)",
    ),
    "date of production": (
        "code_station;date_obs_elab;resultat_obs_elab;date_prod;code_statut;longitude\n",
        "K4470010;{t:%F};{q};2021-03-0{n}T10:00:00Z;1{n};1.33",
        "",
        "resultat_obs_elab",
    ),
    "two dates that agree": (
        "STATION_ID,DURATION,SENSOR_NUMBER,SENSOR_TYPE,DATE TIME,OBS DATE,VALUE,DATA_FLAG,UNITS\n",
        "FOL,D,76,INFLOW,{t:%Y%m%d} 0000,{t:%Y%m%d} 0000,{q}, ,CFS",
        "FOL,D,76,INFLOW,20000102 0000,,---, ,CFS\n",
        "VALUE",
    ),
    "legend": (
        "#  11 00065 00003 Gage height, feet\n"
        "#  12 00060 00003 Discharge, cubic feet per second\n"
        "site_no\tdatetime\t11_00065_00003\t12_00060_00003\t12_00060_00003_cd\n"
        "15s\t20d\t14n\t14n\t10s\n",
        "03335000\t{t:%F}\t{n}.2\t{q}\tA",
        "03335000\t2000-01-02\t\tIce\tP\n",
        "12_00060_00003",
    ),
    "start and end": ("from,to,Q\n", "{t:%F},2001-01-0{n},{q}", "", "Q"),
    "title over no header": ("Daily mean flow\n", "01434000;{t:%F};{q}", "", "column 3"),
    "title in words": ("Daily mean flow\n", "01434000 {t:%Y %m %d} {q}", "", "column 5"),
    "remark with a colon": ("date,Kings\n", "{t:%F},{q}\nNote:,estimated", "", "Kings"),
    "source below": ("site,year,month,day,Q\n", "A,{t:%Y,%m,%d},{q}", "Source: us, 2021\n", "Q"),
    "rate in the heading": ("date,m3 per day\n", "{t:%F},{q}", "", "m3 per day"),
    "padding": ("date,flow,flag\n", "{t:%F},{q},A\x00", "\x1a", "flow"),
    "remarks between rows": ("date,flow\n", "{t:%F},{q}\ngauge checked\n\ndate,flow", "", "flow"),
    "attached flags": ("date,flow\n", "{t:%F},{q} E", "", "flow"),
    "inflow and outflow": ("date,IN_FLOW_CFS,OUTFLOW_CFS\n", "{t:%F},{q},{n}7", "", "IN_FLOW_CFS"),
}


@pytest.mark.parametrize("layout", DAILY_LAYOUTS)
def test_daily_layouts(read, layout):
    above, row, below, name = DAILY_LAYOUTS[layout]
    check(read(above + rows(row) + below), DAYS, name=name)
    check(read(above + rows(row, DAYS[::-1], FLOWS[::-1]) + below), DAYS, name=name)


@pytest.mark.parametrize("header", ["date;flow\n", ""])
@pytest.mark.parametrize(
    "spelling",
    [
        "%Y/%m/%d",
        "%Y.%m.%d",
        "%Y%m%d",
        "%Y%m%d%H%M",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%y",
        "%m/%d/%y",
        "%d-%b-%y",
        "%d%b%Y",
        "%d%b%Y 24:00",
        "%B %d, %Y",
        "%A, %d %B %Y",
        "%d. %b. %Y",
        "%m/%d/%Y 12:00:00 AM",
        "%Y-%b-%d",
        "%Y%m%d.0",
        pytest.param("%FT23:00:00-08:00", marks=pytest.mark.filterwarnings("ignore:.*as written")),
        "%d%m%Y",
        "%Y年%m月%d日",
        "%d.%m.%Y 07.00",
    ],
)
def test_spellings_of_a_day(read, header, spelling):
    check(read(header + rows("{t:" + spelling + "};{q}"), last_year=2020), DAYS)


@pytest.mark.parametrize(
    ("header", "spelling"),
    [("month", s) for s in ("%Y-%m", "%m/%Y", "%b-%y", "%B %Y", "%Y%m", "%YM%m", "%Y.%m", "%F")]
    + [("date", "15.%m.%Y"), ("year;month", "%Y;%m"), ("Monat;Jahr", "%b;%Y"), ("yr;mo", "%y;%m")],
)
def test_spellings_of_a_month(read, header, spelling):
    check(read(f"{header};flow\n" + rows("{t:" + spelling + "};{q}", MONTHS)), MONTHS)


@pytest.mark.parametrize(
    ("written", "dates"),
    [
        (["1999-11-30", "1999-12-31", "2000-01-31"], MONTHS),
        (["nov. 1999", "déc. 1999", "janv. 2000"], MONTHS),
        (["30 de diciembre de 1999", "31 de diciembre de 1999", "1 de enero de 2000"], DAYS),
        (["36524", "36525", "36526"], DAYS),
        (["1998", "1999", "2000"], YEARS),
        (["1998/99", "1999/00", "2000/01"], YEARS),
        (["1998-12-31", "1999-12-31", "2000-12-31"], YEARS),
        (["1998-09-30", "1999-09-30", "2000-09-30"], ["1997-10", "1998-10", "1999-10"]),
        (["2020-W52", "2020-W53", "2021-W01"], ["2020-12-21", "2020-12-28", "2021-01-04"]),
        (["1-Dec-62", "1-Jan-63", "1-Feb-63"], ["1962-12", "1963-01", "1963-02"]),
        (
            ["2020-11-01 01:30-04:00", "2020-11-01 01:00-05:00", "2020-11-01 01:30-05:00"],
            ["2020-11-01 00:30", "2020-11-01 01:00", "2020-11-01 01:30"],
        ),
        (
            ["2020-01-31 23:00", "2020-01-31 24:00", "2020-02-01 1:00 AM"],
            ["2020-01-31 23:00", "2020-02-01 00:00", "2020-02-01 01:00"],
        ),
    ],
)
def test_dates_are_stamped_at_the_start_of_their_period(read, written, dates):
    lines = [f"{date};{flow}" for date, flow in zip(written, FLOWS, strict=True)]
    check(read("\n".join(["date;flow", *lines]), last_year=2030), dates)


def test_a_zone_column_tells_the_repeated_hour_apart(read):
    text = (
        "datetime,tz_cd,Q\n2020-11-01 01:00,EDT,3\n2020-11-01 01:00,EST,4\n2020-11-01 02:00,EST,6"
    )
    check(read(text), ["2020-11-01 00:00", "2020-11-01 01:00", "2020-11-01 02:00"], [3, 4, 6])


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%Y", "%d-%b-%y", "%m/%d/%y"])
def test_the_step_settles_the_order_of_a_long_monthly_record(read, spelling):
    dates = pd.date_range("1905-10-01", "2015-12-01", freq="MS")
    values = [n % 17 + 0.5 for n in range(len(dates))]
    text = rows("{t:" + spelling + "},{q}", dates, values)
    check(read(text, last_year=2030), dates, values)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(read, encoding, line_end):
    text = ("Date\tDébit\n" + rows("{t:%F}\t{c}")).replace("\n", line_end)
    check(read(text, saved_as=encoding), DAYS, name="Débit")


def test_other_code_pages(read):
    check(read("Дата;Расход\n" + rows("{t:%F};{c}"), saved_as="cp1251"), DAYS, name="Расход")
    text = "date;Παροχή\n" + rows("{t:%F};{c}")
    check(read(text, saved_as="cp1253", encoding="cp1253"), DAYS, name="Παροχή")


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234.5", "987", "1,200"], [1234.5, 987, 1200]),
        (["1.234,5", "987", "1.200"], [1234.5, 987, 1200]),
        (["1 234,5", "1\u202f000", "1'200"], [1234.5, 1000, 1200]),
        (["1,234", "987", "12,000"], [1234, 987, 12000]),
        (["1,234", "0,987", "12,000"], [1.234, 0.987, 12]),
        (["1.234", "9.870", "12.000"], [1.234, 9.87, 12]),
        (["1.2E+03", "−4", ".5"], [1200, -4, 0.5]),
        (["\uff11\uff12", "4-", "5*"], [12, -4, 5]),
        (["-1", "0", "-99.5"], [-1, 0, -99.5]),
        (["-99", "-120", "999"], [-99, -120, 999]),
    ],
)
def test_spellings_of_numbers(read, cells, values):
    check(read("date\tflow\n" + rows("{t:%F}\t{q}", values=cells), missing=[]), DAYS, values)


@pytest.mark.parametrize(
    "code",
    [
        "",
        *[
            "NA",
            "nan",
            "inf",
            "-",
            "?",
            "#N/A",
            "#DIV/0!",
            "Eqp",
            "-999",
            "-9999.0",
            "-999.99",
            "-99.9",
            "99999",
            "-32768",
            "1e+20",
        ],
    ],
)
def test_missing_values_are_left_out(read, code):
    text = "date,flow\n" + rows("{t:%F},{q}", values=[12.5, code, -3])
    check(read(text), DAYS[::2], [12.5, -3])


def test_a_code_that_the_file_declares_is_missing(read):
    text = "# Missing values: -1\ndate,flow\n" + rows("{t:%F},{q}", values=[12.5, -1.0, 3])
    check(read(text), DAYS[::2], [12.5, 3])


def test_blank_cells_in_aligned_columns(read):
    text = "date        stage  flow\n1999-12-30   1.25  12.5\n1999-12-31         13.5\n"
    check(
        read(text + "2000-01-01   1.50\n2000-01-02   1.75   7.0\n"),
        [*DAYS[:2], "2000-01-02"],
        [12.5, 13.5, 7],
    )


def test_monthly_parts_without_header(read):
    check(read(rows("{t:%Y %m %d} {q}", MONTHS)), MONTHS)


def test_the_date_of_a_peak_does_not_date_the_year(read):
    check(read("year,flow,peak date\n" + rows("{t:%Y},{q},{t:%Y}-0{n}-1{n}", YEARS)), YEARS)


def test_a_year_written_once(read):
    text = "Year,Month,Flow\n1999,Nov,12.5\n,Dec,1340\n2000,Jan,7.25\n"
    check(read(text), MONTHS)


def test_monthly_statistics_with_a_parameter_column(read):
    above = "# 00060 Discharge\nparameter_cd\tts_id\tyear_nu\tmonth_nu\tmean_va\n"
    check(read(above + rows("00060\t1163\t{t:%Y\t%m}\t{q}", MONTHS)), MONTHS, name="mean_va")


TWO_YEARS = [100.5 + n for n in range(24)]


def across(headings, labels=("1990", "1991"), separator=";"):
    years = [[label, *map(str, TWO_YEARS[12 * n :][:12]), "1234"] for n, label in enumerate(labels)]
    return "\n".join(map(separator.join, [headings.split(), *years, ["Mean", *["5"] * 13]]))


@pytest.mark.parametrize("separator", [";", " "])
@pytest.mark.parametrize(
    "headings",
    [
        "YEAR JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC Total",
        "Ano Jan Fev Mar Abr Mai Jun Jul Ago Set Out Nov Dez Média",
        "Année janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc. Module",
        "year 1 2 3 4 5 6 7 8 9 10 11 12 sum",
        "year J F M A M J J A S O N D sum",
    ],
)
def test_months_across(read, headings, separator):
    dates = pd.date_range("1990-01", periods=24, freq="MS")
    check(read(across(headings, separator=separator)), dates, TWO_YEARS, "Jan-Dec")


def test_water_years_across(read):
    headings = "WY Oct Nov Dec Jan Feb Mar Apr May Jun Jul Aug Sep Total"
    dates = pd.date_range("1989-10", periods=36, freq="MS")
    with pytest.raises(ValueError, match="water_year='end'"):
        read(across(headings))
    check(read(across(headings), water_year="end"), dates[:24], TWO_YEARS, "Oct-Sep")
    check(read(across(headings), water_year="start"), dates[12:], TWO_YEARS)
    check(read(across(headings, ("1989/90", "1990/91"))), dates[:24], TWO_YEARS)
    check(read(across(headings), "Total"), ["1990", "1991"], [1234, 1234])


def test_water_years_down(read):
    dates = pd.date_range("1989-10", periods=24, freq="MS")
    lines = [f"{1990 + n // 12},{date.month},{TWO_YEARS[n]}" for n, date in enumerate(dates)]
    text = "\n".join(["year,month,flow", *lines])
    with pytest.raises(ValueError, match="water_year='end'"):
        read(text)
    check(read(text, water_year="end"), dates, TWO_YEARS)


def test_months_across_without_headings(read):
    with pytest.raises(ValueError, match="column='Jan-Dec'"):
        read(across(""))
    check(read(across(""), "Jan-Dec"), pd.date_range("1990-01", periods=24, freq="MS"), TWO_YEARS)


def test_years_across(read):
    dates = pd.date_range("1990-01", periods=24, freq="MS")
    lines = [f"{dates[n]:%B},{TWO_YEARS[n]},{TWO_YEARS[n + 12]}" for n in range(12)]
    check(read("\n".join(["Month,1990,1991", *lines])), dates, TWO_YEARS)


def test_days_across(read):
    header = "station,year,month," + ",".join(f"FLOW{d},FLOW_SYMBOL{d}" for d in range(1, 32))
    lines = [
        f"A,1999,{month},"
        + ",".join(f"{month}{d:02},B" if d <= days else "," for d in range(1, 32))
        for month, days in ((1, 31), (2, 28))
    ]
    dates = pd.date_range("1999-01-01", "1999-02-28")
    check(read("\n".join([header, *lines])), dates, 100 * dates.month + dates.day)


def test_a_repeated_row_counts_once(read):
    check(read("date,flow\n" + 2 * rows("{t:%F},{q}") + "1999-12-31,\n"), DAYS)


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes of 2020"])
    for title in ("Upper", "Lower"):
        sheet = book.create_sheet(title)
        sheet["B2"] = "Daily means"
        sheet.append([None, "Date", f"{title} flow"])
        for day, flow in zip(DAYS, [1.234, 340, 7.125], strict=True):
            sheet.append([None, datetime.date.fromisoformat(day), flow])
    path = tmp_path / "renamed.csv"
    book.save(path)
    with pytest.raises(ValueError, match=r"sheet= one of 'Upper', 'Lower'$"):
        read_inflows(path)
    with pytest.raises(ValueError, match=r"no sheet 'Middle'.*'Upper', 'Lower'"):
        read_inflows(path, sheet="Middle")
    for options in ({"sheet": "lower"}, {"sheet": 3}, {"column": "Lower flow"}):
        check(read_inflows(path, **options), DAYS, [1.234, 340, 7.125], "Lower flow")
