"""Headers of several rows, and formats that must outlast a spreadsheet."""

import io
import re

import openpyxl
import pytest

from scripts.checks.user_files import case_text
from tests.trainer.data.saving_again import rows_of, text_of, ways_to_save
from windcast.errors import DataError

# The gust stands before the mean, so that taking the first speed is wrong.
HEADERS = {
    "two words": ",Hi,Wind,Wind\nTime,Speed,Speed,Dir",
    "the quantity below": "Time,Hi,Wind,Wind\n,Speed,Speed,Dir",
    "merged over statistics": "Time,Wind speed,,Wind direction\n,Max,Avg,Avg",
    "merged, with units": "Time,Wind speed,,Wind direction\n,Max,Avg,Avg\n,m/s,m/s,deg",
    "units before statistics": "Time,Wind speed,,Wind direction\n,m/s,m/s,deg\n,Max,Avg,Avg",
    "repeated over statistics": "Time,Speed,Speed,Direction\n,Max,Mean,Mean",
    "statistics above": ",Max,Mean,Mean\nTime,Speed,Speed,Direction",
    "statistics above different names": ",Max,Avg,Avg\nTime,WS1,WS1 ,WD1",
    "merged over quantities": ",Gust,Wind,\nTime,Speed,Speed,Direction",
    "the time below": ",Wind speed (m/s),,Wind direction\nTime,Max,Avg,Avg",
    "three rows": ",Mast 80 m,,\n,Speed,,Direction\nTime,Max,Avg,Avg",
    "a gust only above": ",Gust,,\nTime,Speed,Wind speed,Direction",
    "under a title": "Maximum wind report,,,\n,Hi,Wind,Wind\nTime,Speed,Speed,Dir",
}
ROWS = "\n2024-03-01 00:10,9.5,5.5,200\n2024-03-01 00:20,8.5,4.5,210\n"


def wind(result):
    return [result.column(name) for name in ("wind_speed", "wind_gust", "wind_direction")]


WIND = [[5.5, 4.5], [9.5, 8.5], [200, 210]]


@pytest.mark.parametrize("header", HEADERS)
def test_rows_of_a_header_are_matched_by_column(read, header):
    assert wind(read(HEADERS[header] + ROWS)) == WIND


def test_a_column_can_still_be_named_as_its_own_row_has_it(read):
    assert read(",Max,Avg,Avg\nTime,A,B,C" + ROWS, "--column", "B").column() == [5.5, 4.5]


def test_a_setting_above_the_table_is_no_part_of_a_name(read):
    assert read("Station,Hill top\ntime,m/s\n2024-03-01,5\n2024-03-02,6\n").column() == [5, 6]


def test_merged_cells_of_a_sheet(read):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in rows_of("Wind at the farm,,,\n" + HEADERS["merged, with units"] + ROWS):
        book.active.append([cell or None for cell in row])
    for cells in ("A1:D1", "A2:A4", "B2:C2"):
        book.active.merge_cells(cells)
    book.save(content)
    assert wind(read(content.getvalue())) == WIND


@pytest.mark.parametrize(
    "header",
    [
        "Time,Speed,,Direction\n,40m,80m,78m",
        ",40 m,80 m,\nTime,Speed,Speed,Direction",
        "Time,Speed,Speed,Direction\nHeight (m),40,80,78\nUnit,m/s,m/s,deg",
        "Height [ft],130,260,255\nTime,Speed,Speed,Direction",
    ],
)
def test_a_row_of_heights(read, header):
    assert read(header + ROWS).column() == [5.5, 4.5]


@pytest.mark.parametrize(
    "text",
    [
        """
                       Hi   Wind  Wind
      Date     Time Speed  Speed   Dir
2024-03-01 12:10 AM   9.5    5.5   200
2024-03-01 12:20 AM   8.5    4.5   210
""",
        """
Date and time     Max wind speed  Wind speed  Wind direction
                  (m/s)           (m/s)       (deg)
----------------  --------------  ----------  --------------
2024-03-01 00:10  9.5             5.5         200
2024-03-01 00:20  8.5             4.5         210
""",
        """
#                    Gust     Mean wind
#      Date  Time   speed         speed   Dir
 2024-03-01 00:10     9.5           5.5   200
 2024-03-01 00:20     8.5           4.5   210
""",
    ],
)
def test_words_are_matched_by_their_place_on_the_line(read, text):
    result = read(text)
    assert (wind(result), result.first) == (WIND, "2024-03-01T00:10:00Z")


@pytest.mark.parametrize("separator", [" ", ","])
def test_an_upper_row_that_lost_its_place_is_never_matched_by_count(read, separator):
    lines = case_text("davis-downld02.txt").splitlines()
    with pytest.raises(DataError, match=r"several wind speeds.*--column"):
        read("\n".join(separator.join(line.split()) for line in lines))


def test_davis_with_tabs(read):
    text = ",,Temp,Wind,Wind,Wind,Hi,Hi\nDate,Time,Out,Speed,Dir,Run,Speed,Dir\n"
    text += "3/17/23,1:00 p,9,5.5,SW,9.9,9.5,W\n3/17/23,1:30 p,9,4.5,W,8.1,8.5,N\n"
    assert wind(read(text.replace(",", "\t"))) == [*WIND[:2], [225, 270]]


def as_one_column_of_a_sheet(text):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for line in text.splitlines():
        book.active.append([line])
    book.save(content)
    return content.getvalue()


WAYS = {
    "no comment marks": lambda text: re.sub(r"(?m)^# ?", "", text),
    "a quoted cell for each line": lambda text: text_of(
        [[s] for s in text.splitlines()], quoting=1
    ),
    "one column of a sheet": as_one_column_of_a_sheet,
}
NDBC = """#YY  MM DD hh mm WDIR WSPD GST
#yr  mo dy hr mn degT m/s  m/s
2020 01 01 00 00 188  6.1  7.2
2020 01 01 01 00 273  6.0 99.0
"""
FORMATS = {
    "NOAA NDBC": NDBC,
    "NOAA ISD-Lite": "2018 01 01 00 -13 -20 10370 310 51 2 -9999 -9999\n"
    "2018 01 01 01 -15 -21 10374 320 57 2 0 -9999\n",
    "KNMI": "# FH = Uurgemiddelde (in 0.1 m/s)\n# STN,YYYYMMDD,   HH,   DD,   FH\n\n"
    "  260,20200101,    1,  200,   30\n  260,20200101,    2,  210,   40\n",
    "DWD": "STATIONS_ID;MESS_DATUM;QN_3;   F;   D;eor\n"
    "  1;2018020900;   10;   1.2;  30;eor\n  1;2018020901;   10;   1.5; 290;eor\n",
    "Campbell TOA5": '"TOA5","Mast"\n"TIMESTAMP","RECORD","WS_Avg"\n"TS","RN","m/s"\n"","","Avg"\n'
    '"2020-01-01 00:10:00",1,5.5\n"2020-01-01 00:20:00",2,4.5\n',
    "TMY3": '1,"HILL, THE",NC,-3.5,36.1,-79.95,273\nDate (MM/DD/YYYY),Time (HH:MM),Wspd (m/s)\n'
    "01/01/1988,01:00,6.2\n01/01/1988,02:00,5.2\n",
    "EnergyPlus weather (EPW)": "LOCATION,Hill,UT,USA,TMY3,1,41.2,-112.02,-3.5,1362.5\n"
    "DESIGN CONDITIONS,0\n"
    + "".join(f"1999,1,1,{h},0,?,3.5,1,80,85000{',0' * 10},200,{h}.5,0\n" for h in (1, 2, 3)),
    "NASA POWER": "-BEGIN HEADER-\nNASA/POWER Hourly Data\nDates: 2020 in LST\n"
    "Location: Latitude  39.904   Longitude 116.407\n-END HEADER-\nYEAR,MO,DY,HR,WS50M\n"
    "2020,1,1,0,1.63\n2020,1,1,1,3.08\n",
    "Iowa Environmental Mesonet": "station,valid,drct,sknt\n"
    "AMW,2020-01-01 00:53,200.00,10.00\nAMW,2020-01-01 01:53,210.00,12.00\n",
    "NRG Symphonie Data Retriever": case_text("nrg-sdr.txt"),
}


@pytest.mark.parametrize("name", FORMATS)
def test_a_format_is_known_however_it_was_saved_again(read, name):
    text = FORMATS[name]
    original = read(text)
    ways = ways_to_save(text) | WAYS
    if "," not in text and ";" not in text and "\t" not in text:
        ways["split into cells"] = lambda text: text_of(map(str.split, text.splitlines()), ";")
        ways["padded"] = lambda text: text.replace("\n", ",,\n")
    for way, save in ways.items():
        again = read(save(text))
        assert name in again.said, way
        assert (again.first, again.column()) == (original.first, original.column()), way


def test_a_loggers_channels_take_their_unit_and_height_from_its_list(read):
    text = case_text("nrg-sdr.txt").replace("NRG #40 Anem. m/s", "NRG #40C").replace("m/s", "mph")
    assert read(text).column()[0] == 2.414
    assert read(text, "--height", 40).column()[0] == 2.19
    assert read(text, "--column", "CH1Avg").column()[0] == 2.19
    assert read(text).first == "2015-07-16T06:00:00Z"
