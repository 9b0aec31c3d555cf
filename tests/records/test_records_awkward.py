"""Files that are easy to misread: each gives the values written into it, or says why not."""

import gzip
import io
import re
import tarfile
import tracemalloc
import zipfile

import openpyxl
import pandas as pd
import pytest

from dcc.records import file as record_file
from dcc.records import read_inflows

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

FLOWS = [12.5, 34.0, 7.25, 18.5]
DAYS = pd.date_range("2003-03-30", periods=4)


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "record.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_inflows(path, **options)

    return read


def rows(pattern, dates=DAYS, values=FLOWS):
    pairs = enumerate(zip(dates, values, strict=True), 1)
    return "".join(pattern.format(t=t, q=q, n=n) + "\n" for n, (t, q) in pairs)


def check(series, dates=DAYS, values=FLOWS):
    assert list(series.index) == list(pd.DatetimeIndex(dates))
    assert series.tolist() == list(values)


# Codes for a missing value


@pytest.mark.parametrize("times", [1, 2, 3])
@pytest.mark.parametrize(
    "code", [-999999 * 0.3048**3, -28316.8, -283.14, -9999 / 0.3048**3, -1981.49, -863.9136]
)
def test_a_code_in_another_unit_is_left_out(read, code, times):
    values = FLOWS + [code] * times
    dates = pd.date_range(DAYS[0], periods=len(values))
    text = "date,flow\n" + rows("{t:%F},{q}", dates, values)
    with pytest.warns(UserWarning, match="^record.csv: line 6: .* is left out") as caught:
        check(read(text))
    assert caught[0].filename == __file__
    offered = float(re.search(r"missing=\[(.+?)\]", str(caught[0].message))[1])
    check(read(text, missing=[offered]))
    check(read(text, missing=[]), dates, values)


@pytest.mark.parametrize("value", [-28.29, 28316.8, -5432.1])
def test_a_value_that_may_be_a_code_or_a_flow_is_kept_with_a_warning(read, value):
    values = [*FLOWS[:3], value]
    with pytest.warns(UserWarning, match="line 4: .* missing value, but is kept"):
        check(read(rows("{t:%F},{q}", values=values)), values=values)


@pytest.mark.parametrize("values", [[12.5, -9.5, 7, 3], [1, 2, 3, 5432], [-8, -50, -6, 2]])
def test_net_inflows_and_floods_are_no_codes(read, values):
    check(read(rows("{t:%F},{q}", values=values)), values=values)


@pytest.mark.parametrize(
    "note", ["#RINVAL-777.0|*|RID-1|*|", "# -777 = no data", "Lücke: -777", "# Null value -777"]
)
def test_a_declared_code(read, note):
    check(read(f"{note}\n" + rows("{t:%Y%m%d}1200 {q}") + "200304031200 -777.0\n"))


# Local midnights in another time zone


def midnights(zone, freq, spelling="%F %T+00:00", written_in="UTC"):
    dates = pd.date_range("2001-01-01", periods=400 if freq == "D" else 24, freq=freq)
    values = [n % 17 + 0.5 for n in range(len(dates))]
    stamps = dates.tz_localize(zone).tz_convert(written_in)
    return "time,flow\n" + rows("{t:" + spelling + "},{q}", stamps, values), dates, values


@pytest.mark.parametrize(
    ("zone", "freq", "spelling"),
    [
        ("Europe/Oslo", "MS", "%F %T+00:00"),
        ("Europe/Oslo", "MS", "%F %T"),
        ("Europe/Oslo", "YS", "%FT%TZ"),
        ("Europe/Oslo", "D", "%FT%T.000Z"),
        ("Europe/London", "MS", "%F %R UTC"),
        ("Europe/London", "D", "%FT%TZ"),
        ("Asia/Kathmandu", "MS", "%FT%TZ"),
        ("Pacific/Auckland", "MS", "%FT%TZ"),
    ],
)
def test_local_midnights_in_utc_start_the_next_day(read, zone, freq, spelling):
    text, dates, values = midnights(zone, freq, spelling)
    with pytest.warns(UserWarning, match="local midnight in another time zone, so"):
        check(read(text), dates, values)


@pytest.mark.parametrize(
    ("zone", "written_in", "freq", "spelling"),
    [
        ("Etc/GMT-1", "Etc/GMT+5", "MS", "%F %R-05:00"),
        ("Etc/GMT-1", "Etc/GMT+5", "YS", "%F %R EST"),
        ("Europe/Oslo", "America/New_York", "D", "%FT%T%z"),
        ("Europe/Oslo", "Etc/GMT-1", "D", "%FT%T%z"),  # its own standard time
        ("America/Denver", "Etc/GMT+7", "D", "%FT%T%z"),
        ("Asia/Tokyo", "America/Los_Angeles", "MS", "%FT%T%z"),
        ("Australia/Sydney", "Europe/Oslo", "MS", "%F %R %Z"),
        ("America/Santiago", "America/Halifax", "MS", "%FT%T%z"),  # 23:00, 00:00 and 01:00
        ("Asia/Kolkata", "UTC", "MS", "%Y%m%dT%H%MZ"),
    ],
)
def test_local_midnights_in_a_third_zone_start_the_next_day(read, zone, written_in, freq, spelling):
    text, dates, values = midnights(zone, freq, spelling, written_in)
    with pytest.warns(UserWarning, match="local midnight in another time zone, so"):
        check(read(text), dates, values)


@pytest.mark.parametrize(
    ("zone", "written_in", "freq"),
    [
        ("Etc/GMT-1", "Etc/GMT+5", "D"),
        ("Asia/Tokyo", "Etc/GMT+5", "D"),
        ("Asia/Tokyo", "Etc/GMT+5", "MS"),  # 10:00 on the last day of each month
        ("Europe/Oslo", "Europe/London", "D"),  # 23:00 all year
        ("America/New_York", "America/Chicago", "MS"),
        ("Pacific/Tarawa", "UTC", "MS"),  # noon
    ],
)
def test_what_may_be_a_reading_at_a_set_time_is_kept_with_a_warning(read, zone, written_in, freq):
    text, dates, values = midnights(zone, freq, "%FT%T%z", written_in)
    with pytest.warns(UserWarning, match="zone, but is taken as written"):
        check(read(text), dates.shift(-1), values)


@pytest.mark.parametrize("written_in", ["Europe/Oslo", "Asia/Tokyo"])
@pytest.mark.parametrize("freq", ["D", "MS"])
def test_midnights_in_their_own_zone_or_further_east_are_on_their_day(read, written_in, freq):
    text, dates, values = midnights("Europe/Oslo", freq, "%FT%T%z", written_in)
    check(read(text), dates, values)


def test_a_daily_time_that_may_be_a_midnight_is_kept_with_a_warning(read):
    text, dates, values = midnights("Asia/Tokyo", "D")
    with pytest.warns(UserWarning, match="zone, but is taken as written"):
        check(read(text), dates - pd.Timedelta(days=1), values)


def test_a_format_without_a_zone_takes_dates_as_written(read):
    text, dates, values = midnights("Europe/Oslo", "MS")
    check(read(text, date_format="%Y-%m-%d %H:%M:%S+00:00"), dates.shift(-1), values)


def test_midnights_west_of_greenwich_are_on_their_own_day(read):
    text, dates, values = midnights("America/Denver", "MS")
    check(read(text), dates, values)


@pytest.mark.parametrize(
    "clock", ["12:00Z", "23:59Z", "23:00", "23:00 Uhr", "12:00-05:00", "10:00Z", "07:00+01:00"]
)
def test_other_times_of_day_stay_on_their_day(read, clock):
    check(read(rows("{t:%F} " + clock + ",{q}")))


# Years and months


def hydrological(days, header=""):
    dates = pd.date_range("2009-11-01", periods=days)
    values = [n % 17 + 0.5 for n in range(days)]
    lines = [
        f"A,{t.year + (t.month > 10)},{(t.month + 1) % 12 + 1:02},{t.day:02},{q},{t.month}"
        for t, q in zip(dates, values, strict=True)
    ]
    return "\n".join([header, *lines]), dates, values


@pytest.mark.parametrize("days", [30, 500])
@pytest.mark.parametrize("header", ["", "site,year,month,day,flow,calendar month"])
def test_months_counted_from_november(read, days, header):
    text, dates, values = hydrological(days, header)
    check(read(text, column=5, water_year="end"), dates, values)
    # Read from January, the longer one has a 31 February.
    with pytest.warns(UserWarning) if days == 30 else pytest.raises(ValueError) as said:
        read(text, column=5)
    message = str(said[0].message if days == 30 else said.value)
    assert "another column calls it month 11" in message and "water_year=" in message


def test_a_month_of_the_water_year_is_not_the_calendar_month(read):
    text, dates, values = hydrological(500, "site,water year,water month,day,flow,month")
    check(read(text, water_year="end"), dates, values)
    months = pd.date_range("2001-01", periods=4, freq="MS")
    text = "year,month,water month,flow\n" + rows("{t:%Y,%m},{n}0,{q}", months)
    check(read(text), months)


def test_a_water_year_without_effect_is_warned_of(read):
    months = pd.date_range("2001-11", periods=4, freq="MS")
    with pytest.warns(UserWarning, match="water_year has no effect"):
        check(read("year,month,flow\n" + rows("{t:%Y,%m},{q}", months), water_year="end"), months)


@pytest.mark.parametrize(("part", "spelling", "freq"), [("doy", "%j", "D"), ("week", "%V", "7D")])
@pytest.mark.parametrize(
    ("heading", "label", "start"),
    [
        ("year", "2007", "2006-12-25"),  # the count starts again within the year
        ("WY", "2007", "2006-10-02"),
        ("year", "2006/07", "2007-03-05"),
    ],
)
def test_days_or_weeks_in_water_years(read, part, spelling, freq, heading, label, start):
    dates, values = pd.date_range(start, periods=8, freq=freq), 2 * FLOWS
    text = f"{heading},{part},flow\n" + rows(label + ",{t:" + spelling + "},{q}", dates, values)
    with pytest.warns(UserWarning, match="water years, but .* its calendar year under 'year'"):
        read(text)
    text = f"year,{part},flow\n" + rows("{t:%Y," + spelling + "},{q}", dates, values)
    check(read(text), dates, values)


@pytest.mark.parametrize(
    "text",
    [
        "WY,Jan,Feb,Oct\n2006,4,5,6\n2007,7,8,9",
        "year,Dec,Feb,Jan\n2006/07,4,5,6\n2007/08,7,8,9",
        "year,month,flow\n2006/07,1,4\n2006/07,2,6\n2006/07,3,5",
        "WY,month,flow\n2006,1,4\n2006,12,6\n2007,11,5\n2008,12,3\n2009,1,7",
    ],
)
def test_months_that_do_not_show_where_a_water_year_starts(read, text):
    with pytest.warns(UserWarning, match="water years, but they are read as calendar years"):
        read(text)


def test_days_across_in_water_years(read):
    header = ["WY", "month", *map(str, range(1, 32))]
    text, values = across(header, ["1990,12", "1990,1"], 31)
    with pytest.raises(ValueError, match="water_year='end'"):
        read(text)
    check(read(text, water_year="end"), pd.date_range("1989-12-01", "1990-01-31"), values)


@pytest.mark.parametrize(("parts", "spelling"), [("month_nu,day_nu", "%m,%d"), ("doy", "%j")])
def test_statistics_by_day_of_the_year_are_no_record(read, parts, spelling):
    text = f"{parts},begin_yr,end_yr,mean_va\n" + rows("{t:" + spelling + "},1960,2010,{q}")
    with pytest.raises(ValueError, match="statistics over the years from 'begin_yr' to 'end_yr'"):
        read(text, column="mean_va")


def test_periods_with_a_start_and_an_end_are_a_record(read):
    text = "start year,month,day,end year,flow\n" + rows("{t:%Y,%m,%d,%Y},{q}")
    check(read(text))


# Which column


@pytest.mark.parametrize(
    ("above", "row"),
    [
        ("SENSOR_TYPE,DATE,VALUE,UNITS\n", "OUTFLOW,{t:%F},{q},CFS"),
        ("series,date,flow\n", "Dam.Flow-Out.Ave,{t:%F},{q}"),
        ("Parameter: release\nUnit: m3/s\ndate,value\n", "{t:%F},{q}"),
        ("date,OUT_FLOW_CFS\n", "{t:%F},{q}"),
    ],
)
def test_an_outflow_is_warned_of(read, above, row):
    with pytest.warns(UserWarning, match="suggests an outflow"):
        check(read(above + rows(row)))


def test_an_outflow_that_was_asked_for_is_not(read):
    text = "sensor,date,value,units\n" + rows("OUTFLOW,{t:%F},{q},CFS")
    check(read(text, where={"sensor": "OUTFLOW"}))
    check(read("date,outflow\n" + rows("{t:%F},{q}"), column="outflow"))


def test_the_one_column_in_a_unit_of_flow(read):
    check(read("date,Pegel,Au (m³/s)\n" + rows("{t:%F},{n}.5,{q}")))


@pytest.mark.parametrize(
    ("header", "row"),
    [("date,flow", "{t:%F},"), ("date;flow", "{t:%F};NA"), ("date,stage,flow", "{t:%F},{q},")],
)
def test_an_empty_flow_column_is_named_and_no_other_quantity_offered(read, header, row):
    with pytest.raises(ValueError, match=r"'flow' holds no numbers; download [a-z ]*$"):
        read(f"{header}\n" + rows(row))


def test_the_hint_for_where_names_the_column_that_marks_the_rows(read):
    dates = pd.date_range("2001-01-01", periods=12)
    lines = [f"{t:%F},{n % 3},2,{n}.5,{n % 4}" for n, t in enumerate(dates)]
    text = "\n".join(["date,gate,Nivel de revisao,value,days", "2001-01-01,2,1,9,3", *lines])
    with pytest.raises(ValueError, match=r"among '1', '2' with where={'Nivel de revisao'"):
        read(text, column="value")
    assert len(read(text, column="value", where={"Nivel de revisao": 2})) == 12


@pytest.mark.parametrize(
    ("note", "mark"),
    [
        ("Fläche: 12,5 km²", ","),
        ("# Decimal separator: ,", ","),
        ("# missing values are -999.000", "."),
        ("# area = 80.25 km2", "."),
    ],
)
def test_the_decimal_mark_that_the_header_shows(read, note, mark):
    text = rows("{t:%F};{q:.3f}").replace(".", mark)
    with pytest.raises(ValueError, match="decimal="):
        read("# Version 2.1 of 12.2020\n" + text)
    check(read(f"{note}\n{text}"))


# Headings


def test_a_short_row_of_headings_under_the_names(read):
    above = "CATCHMENT,,Alder,Birch\nREGION,,SI,SI\nYEAR,WEEK\n"
    weeks = pd.date_range("2001-01-01", periods=4, freq="7D")
    text = above + rows("{t:%G,%V},{n}.5,{q}", weeks)
    check(read(text, column="Birch"), weeks)
    check(read(text, column="Birch", header_row=1), weeks)


def test_a_title_with_commas_does_not_excuse_a_split_number(read):
    with pytest.raises(ValueError, match=r"as if '12,5' were one.*header_row="):
        read("River,Au,daily\ndate,flow\n" + rows("{t:%F},{q}").replace(".", ","))


def test_headings_stacked_over_units(read):
    above = (
        "Alder Dam\n\n"
        "               Station  Average  Average\n"
        "               Service   Inflow  Outflow\n"
        "   DATE   TIME    (MW)   (kcfs)   (kcfs)\n"
    )
    text = above + rows("{t:%d%b%Y} 2400    {n}.00 {q:8.2f}     {n}.25")
    assert read(text).name == "Average Inflow (kcfs)"
    for column in (None, "Inflow", 4, "(kcfs) (column 4)"):
        check(read(text, column=column))
    check(read(text, header_row=4))


def test_header_row(read):
    text = 'Site,"Au,\nupper"\n2003-03-29,5\nWhen,Au\nby Tom,checked\n' + rows("{t:%F},{q}")
    series = read(text, header_row=4)
    check(series)
    assert series.name == "Au"
    assert read("Title,Au\n" + rows("{t:%F},{q}"), header_row=0).name == "column 2"
    check(read('"Date","Q","Stage"\n' + rows('"{n}",{t:%F},{q},{n}.5'), header_row=1))


@pytest.mark.parametrize(("line", "message"), [(2, "blank"), (3, "has a date"), (99, "no table")])
def test_a_wrong_header_row_loses_no_value(read, line, message):
    with pytest.raises(ValueError, match=f"header_row is {line}, but .*{message}"):
        read("date,flow\n\n" + rows("{t:%F},{q}"), header_row=line)


# Dates


@pytest.mark.parametrize("spelling", ["%Y%m%d/%H%M ", "%Y%m%d,%H%M,", "%Y%m%d %H%M "])
@pytest.mark.parametrize("start", ["2008-10-21 09:30", "2008-10-21 23:30"])
def test_a_date_and_a_clock_in_digits(read, spelling, start):
    times = pd.date_range(start, periods=4, freq="15min")
    check(read(rows("{t:" + spelling + "}{q}", times)), times)


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("date,time,half", "%F,%I:%M,%p"),
        ("date,half", "%d.%m.%Y %I:%M:%S,%p"),
        ("year,month,day,hour,half", "%Y,%m,%d,%I,%p"),
        ("date,time,observer", "%F,%H:%M,AM"),
    ],
)
def test_am_and_pm_in_a_column_of_their_own(read, header, spelling):
    times = pd.date_range("2008-10-21 13:00", periods=4, freq="5h")
    check(read(f"{header},flow\n" + rows("{t:" + spelling + "},{q}", times)), times)


@pytest.mark.parametrize("clock", ["1:30 AM", "1:30,AM"])
def test_a_zone_column_after_am_or_pm(read, clock):
    text = f"date,{'half,' * clock.count(',')}tz,Q\n"
    text += f"2020-11-01 {clock},EDT,3\n2020-11-01 {clock},EST,4"
    check(read(text), ["2020-11-01 00:30", "2020-11-01 01:30"], [3, 4])


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize("form", ["%Y_%j", "day %j of %Y", "D%d.M%m.%y", "%Y%j"])
def test_date_format_reads_what_the_refusal_could_not(read, form, separator):
    text = rows("{t:" + form + "}" + separator + "{q}")
    if " " not in form:
        with pytest.raises(ValueError, match="date_format="):
            read(text)
    check(read(text, date_format=form))


def test_date_format_over_several_columns(read):
    times = pd.to_datetime(["2003-12-31 01:30", "2003-12-31 13:00", "2004-01-01 00:00"])
    text = "a,b,c,value\n2003,365,130,1\n2003,365,1300,2\n2003,365,2400,3\n"
    check(read(text, date_format="%Y,%j,%H%M"), times, [1, 2, 3])


def test_date_format_with_the_other_options(read):
    text = "made,taken,flow\n" + rows("0{n}~01~20,{t:%d~%m~%y},{q}")
    series = read(text, date_format="%d~%m~%y", date_column="taken", last_year=1950)
    check(series, DAYS - pd.DateOffset(years=100))


def test_date_format_keeps_blank_cells_in_their_columns(read):
    text = "day       stage  flow\n2003_089   1.25  12.5\n2003_090         34.0\n"
    check(read(text + "2003_091   1.50  7.25\n2003_092   1.75  18.5\n", date_format="%Y_%j"))


def test_a_date_that_does_not_fit_the_format_is_refused(read):
    with pytest.raises(ValueError, match="line 5: '2003_400' is not a date"):
        read(rows("{t:%Y_%j},{q}") + "2003_400,5\n", date_format="%Y_%j")
    with pytest.raises(ValueError, match=r"no row, such as .*2003_091.* fits date_format"):
        read(rows("{t:%Y_%j},{q}"), date_format="%Y-%m")


@pytest.mark.parametrize("form", ["YYYY-MM-DD", "%Y-%M-%d", "%d.%m", "%Y %Q", "%Y %Y", "%Y %W", 5])
def test_a_format_that_would_give_wrong_dates_is_refused(read, form):
    with pytest.raises(ValueError, match="date_format must be a strptime format"):
        read(rows("{t:%F},{q}"), date_format=form)


# Periods across a row


def across(header, labels, count):
    values = [n % 41 + 0.5 for n in range(count * len(labels))]
    lines = [[label, *map(str, values[count * n :][:count])] for n, label in enumerate(labels)]
    return "\n".join(map(",".join, [header, *lines])), values


THIRDS = [t for t in pd.date_range("1989-10-01", "1992-09-30") if t.day in (1, 11, 21)]


@pytest.mark.parametrize(
    "header",
    [[], ["year", *map(str, range(1, 37))], ["year", *(f"{t:%b %d}x" for t in THIRDS[:36])]],
)
def test_ten_day_periods_across(read, header):
    text, values = across(header, ["1990", "1991", "1992"], 36)
    with pytest.raises(ValueError, match=r"36 values across.*ten-day periods, pass column="):
        read(text)
    check(read(text, column="Oct-Sep", water_year="end"), THIRDS, values)


@pytest.mark.parametrize(
    ("header", "spelling", "count"),
    [
        ([], "%F", 24),
        (["date", *(f"H{n}" for n in range(1, 25))], "%d/%m/%Y", 24),
        (["date", *(f"{n // 2:02}:{n % 2 * 30:02}" for n in range(48))], "%F", 48),
        (["year", "month", "day", *(f"hour {n}" for n in range(24))], "%Y,%m,%d", 24),
    ],
)
def test_hours_across(read, header, spelling, count):
    text, values = across(header, DAYS.strftime(spelling), count)
    with pytest.raises(ValueError, match=f"{count} values across.*column='hours'"):
        read(text)
    times = pd.date_range(DAYS[0], periods=len(values), freq=f"{1440 // count}min")
    check(read(text, column="hours"), times, values)


def test_other_periods_across_are_named_as_a_cause(read):
    with pytest.raises(ValueError, match="periods across a row"):
        read(across([], ["1990", "1991", "1992"], 52)[0])


# Workbooks and archives


def zipped(files, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(inflows, edit=lambda xml: xml):
    """A sheet of dates, flows upstream and `inflows`, with its XML passed through `edit`."""
    book = openpyxl.Workbook()
    book.active.append(["date", "Flow upstream", "Inflow"])
    for row in zip(DAYS.date, range(5, 9), inflows, strict=True):
        book.active.append(row)
    book.save(buffer := io.BytesIO())
    with zipfile.ZipFile(buffer) as archive:
        files = {name: archive.read(name).decode() for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    return zipped(files | {sheet: edit(files[sheet])})


def saved(result):
    return lambda xml: re.sub(r"<f>(.*?)\*1</f><v ?(/>|></v>)", rf"<f>\1*1</f><v>{result}</v>", xml)


FORMULAS = [f"={flow}*1" for flow in FLOWS]


def test_formulas_give_their_saved_results(read):
    check(read(workbook(FORMULAS, saved(r"\1")), column="Inflow"))


def test_a_formula_filled_down_is_saved_once(read):
    def edit(xml):
        return re.sub(r"<f>7.25\*1</f>", '<f t="shared" si="0"/>', saved(r"\1")(xml))

    check(read(workbook(FORMULAS, edit), column="Inflow"))


def test_a_formula_whose_result_is_no_text_was_calculated(read):
    content = workbook([*FLOWS[:3], '=""'], lambda xml: xml.replace('r="C5"', 'r="C5" t="str"'))
    check(read(content, column="Inflow"), DAYS[:3], FLOWS[:3])


@pytest.mark.parametrize("declared", ["A1", "A1:C3"])
def test_a_sheet_that_declares_too_small_a_size(read, declared):
    def edit(xml):
        assert 'ref="A1:C5"' in xml
        return saved(r"\1")(xml).replace('ref="A1:C5"', f'ref="{declared}"')

    check(read(workbook(FORMULAS, edit), column="Inflow"))


def test_formulas_that_were_never_calculated(read):
    with pytest.raises(ValueError, match="formulas seem never to have been calculated"):
        read(workbook(FORMULAS), column="Inflow")
    with pytest.warns(UserWarning, match="formulas seem never to have been calculated"):
        assert read(workbook(FORMULAS)).name == "Flow upstream"
    with pytest.warns(UserWarning, match="formulas seem never to have been calculated"):
        check(read(workbook(FLOWS[:3] + FORMULAS[3:]), column="Inflow"), DAYS[:3], FLOWS[:3])
    with pytest.warns(UserWarning, match="formulas seem never to have been calculated"):
        read(workbook(FORMULAS, saved("0")), column="Inflow")


TEXT = rows("{t:%F},{q}").encode()


def test_an_archive_of_one_file(read):
    check(read(gzip.compress(TEXT)))
    check(read(zipped({"a/": "", "a/flow.csv": TEXT, "__MACOSX/a/._flow.csv": "x"})))
    check(read(zipped({"flow.xlsx": workbook(FLOWS)}), column="Inflow"))


def tarred():
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.csv"))
    return buffer.getvalue()


ARCHIVES = {
    "'a.csv', 'b.csv'": zipped({"a.csv": TEXT, "b.csv": TEXT}),
    "unusual method": zipped({"a.csv": TEXT}, zipfile.ZIP_BZIP2),
    "damaged": gzip.compress(TEXT)[:-12],
    "empty": gzip.compress(b""),
    "tar archive": tarred(),
    "archive in an archive": gzip.compress(gzip.compress(TEXT)),
}


@pytest.mark.parametrize("message", ARCHIVES)
def test_other_archives_are_refused(read, message):
    with pytest.raises(ValueError, match=f"^record.csv: .*{message}"):
        read(ARCHIVES[message])


@pytest.mark.parametrize("pack", [gzip.compress, lambda content: zipped({"a.csv": content})])
def test_an_archive_is_not_unpacked_beyond_the_limit(read, monkeypatch, pack):
    content = pack(bytes(30_000_000))
    monkeypatch.setattr(record_file, "MAX_BYTES", 1_000_000)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="unpacks to over the limit of 1 MB"):
            read(content)
        assert tracemalloc.get_traced_memory()[1] < 10_000_000
    finally:
        tracemalloc.stop()
