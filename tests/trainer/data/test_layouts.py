"""Publishers' layouts, and layouts that no format describes. All hold the same two readings."""

import pytest

from windcast.errors import DataError

# Each gives 5 and 6 m/s from 200 and 210 degrees, at 10:00 and 11:00 UTC on 25 March 2021.
FORMATS = {
    "NSRDB": """Source,Location ID,Latitude,Time Zone,Elevation,Local Time Zone,Wind Speed Units
NSRDB,1,40.1,-7,2000,-6,m/s
Year,Month,Day,Hour,Minute,Dew Point,Wind Speed,Wind Direction
2021,3,25,3,0,-3,5,200
2021,3,25,4,0,-3,6,210""",
    "WIND Toolkit": """SiteID,1,Site Timezone,-5,Data Timezone,0,Longitude,-78.1
Year,Month,Day,Hour,Minute,wind speed at 100m (m/s),wind speed at 200m (m/s),\
wind direction at 10m (deg),wind direction at 100m (deg)
2021,3,25,10,0,5,9,100,200
2021,3,25,11,0,6,9,100,210""",
    "Campbell TOA5": """"TOA5","mast","CR1000","1","CR1000.Std.1","CPU:a.CR1","2","Hourly"
"TIMESTAMP","RECORD","WS_ms","WS_ms_S_WVT","WindDir_SD1_WVT","WindDir_D1_WVT"
"TS","RN","meters/second","meters/second","Deg","Deg"
"","","Max","WVc","WVc","WVc"
"2021-03-25 10:00:00",1,9,5,12,200
"2021-03-25 11:00:00",2,9,6,12,210""",
    "Windographer": """Created 01-04-2021 09:00 by Windographer 4.1

Time stamps indicate the beginning of the time step.

Date/Time\tSpd40mA\tSpd60mAMax\tSpd60mA\tDir58m
2021-03-25 09:00\t4\t9\t5\t200
2021-03-25 10:00\t4\t9\t6\t210""",
    "NRG SymphoniePRO": """NRG Export Service
Generated:\t2021-04-01 09:00:00

Export Parameters
Time Zone:\tUTC+2:00
Date:\t2021-03-25 00:00:00

Data
Timestamp\tCh1_Anem_60.00m_N_Gust_m/s\tCh1_Anem_60.00m_N_Avg_m/s\tCh7_Vane_58.00m_N_Avg_Deg
2021-03-25 12:00:00\t9\t5\t200
2021-03-25 13:00:00\t9\t6\t210""",
    "ENGIE turbine SCADA": """Wind_turbine_name;Date_time;Ws_avg;Va_avg;Wa_avg
A;2021-03-25T11:00:00+01:00;5;-3;200
A;2021-03-25T12:00:00+01:00;6;-3;210""",
    "NOAA ISD-Lite": """2021 03 25 10   -11   -20 10100   200    50     2 -9999 -9999
2021 03 25 11   -99   -20 -9999   210    60     2     0 -9999""",
    "NOAA NDBC": """#YY  MM DD hh mm WDIR WSPD GST   PRES  ATMP  WTMP
#yr  mo dy hr mn degT m/s  m/s    hPa  degC  degC
2021 03 25 11 00 210  6.0  9.0  999.0    MM   7.0
2021 03 25 10 00 200  5.0  9.0 9999.0 999.0   7.0""",
    "DWD": """STATIONS_ID;MESS_DATUM;  QN;FF_10;DD_10;eor
   1;202103251000;    3;   5.0; 200;eor
   1;202103251100;    3;   6.0; 210;eor""",
    "KNMI": """SOURCE: KNMI
FH        = Hourly mean wind speed (in 0.1 m/s)

# STN,YYYYMMDD,   HH,   DD,   FH,   FF,   FX,   RH

  1,20210325,   10,  200,   50,   70,   90,    3
  1,20210325,   11,  210,   60,   70,   90,    3""",
    "Iowa Environmental Mesonet": """station,valid,tmpf,drct,sknt,gust
ABC,2021-03-25 10:00,50.0,200,9.7192,M
ABC,2021-03-25 11:00,50.0,210,11.6631,20""",
    "Meteostat": """time,temp,wdir,wspd,wpgt
2021-03-25 10:00:00,4,200,18,50
2021-03-25 11:00:00,4,210,21.6,50""",
    "Open-Meteo": """latitude,longitude,elevation,utc_offset_seconds,timezone
52.5,13.4,38.0,3600,Europe/Berlin

time,wind_gusts_10m (km/h),wind_speed_80m (km/h),wind_speed_10m (km/h),wind_direction_10m (°)
2021-03-25T11:00,50,40,18,200
2021-03-25T12:00,50,40,21.6,210""",
    "NASA POWER": """-BEGIN HEADER-
NASA/POWER Hourly Data
Dates (month/day/year): 03/25/2021 through 03/25/2021 in LST
Location: Latitude  40.0   Longitude -74.2
WS50M     Wind Speed at 50 Meters (m/s)
-END HEADER-
YEAR,MO,DY,HR,WS10M,WS50M,WD50M
2021,3,25,5,3,5,200
2021,3,25,6,3,6,210""",
    "TMY3": """1,"SOMEWHERE, USA",NC,-5.0,36.1,-79.9,273
Date (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),Wdir (degrees),Wspd source,Wspd (m/s),Wspd uncert (code)
03/25/2021,05:00,0,200,A,5,7
03/25/2021,06:00,0,210,A,6,7""",
    "EnergyPlus weather (EPW)": "LOCATION,Town,,XYZ,src,1,41.2,12.0,1.0,13\nDESIGN CONDITIONS,0\n"
    "DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31\n"
    f"2021,3,25,11,60,?9,5,2,93,99000{',0' * 10},200,5,10\n"
    f"2021,3,25,12,60,?9,5,2,93,99000{',0' * 10},210,6,10",
}
UNLISTED = {
    "a legend gives the unit": """Station Name: SOMEWHERE
date:  -  Date and Time (utc)
wdsp:  -  Mean Wind Speed (knot)
wddir: -  Predominant Wind Direction (degree)

date,ind,rain,ind,wdsp,ind,wddir
25-mar-2021 10:00,0,0.1,2,9.7192,2,200
25-mar-2021 11:00,0,0.1,2,11.6631,2,210""",
    "a header in a comment": """# Turbine: A 1
# Time zone: Europe/Berlin
#
# Date and time,"Wind speed, Maximum (m/s)",Wind speed (m/s),Wind speed Sensor 1 (m/s),\
Nacelle position (°),Wind direction (°),Rotor speed (RPM)
2021-03-25 11:00:00,9,5,4,100,200,12
2021-03-25 12:00:00,9,6,4,100,210,12""",
    "tens of degrees": """Longitude (x),Station Name,Date/Time (UTC),Year,Month,Day,Time (UTC),\
Wind Dir (10s deg),Wind Dir Flag,Wind Spd (km/h),Wind Chill
-75.7,A,2021-03-25 10:00,2021,03,25,10:00,20,,18,-3
-75.7,A,2021-03-25 11:00,2021,03,25,11:00,21,,21.6,-3""",
    "short names": """Date Time,p (mbar),T (degC),max. wv (m/s),wv (m/s),wd (deg)
25.03.2021 10:00:00,996.5,-8,9,5,200
25.03.2021 11:00:00,996.5,-8,9,6,210""",
    "a header in two rows": """\t\tTemp\tWind\tWind\tHi\tHi
Date\tTime\tOut\tSpeed\tDir\tSpeed\tDir
3/25/21\t10:00 a\t5\t5\t200\t9\t100
3/25/21\t11:00 a\t5\t6\t210\t9\t100""",
    "a zone in the header": """"Plot Title: 1"
"#","Date Time, GMT-05:00","Gust Speed, m/s (LGR S/N: 1)","Wind Speed, m/s (LGR S/N: 1)",\
"Wind Direction, ø (LGR S/N: 1)"
1,03/25/21 05:00:00 AM,9,5,200
2,03/25/21 06:00:00 AM,9,6,210""",
    "German": """Datum;Uhrzeit (MEZ);Windböe [km/h];Windgeschwindigkeit [km/h];Windrichtung [°]
25.03.2021;11:00 Uhr;50,0;18,0;200
25.03.2021;12:00 Uhr;50,0;21,6;210""",
    "French": """Horodatage;Vitesse rafale (m/s);Vitesse du vent (m/s);Direction du vent
25 mars 2021 10h00;9;5;200
25 mars 2021 11h00;9;6;210""",
    "Swedish": """Stationsnamn;Stationsnummer
A;1

Datum;Tid (UTC);Vindriktning;Kvalitet;Vindhastighet;Kvalitet;;Tidsutsnitt:
2021-03-25;10:00:00;200.0;G;5.0;G;;Data från arkivet
2021-03-25;11:00:00;210.0;G;6.0;G""",
    "Chinese": "时间,最大风速,平均风速(m/s),风向\n2021/3/25 10:00,9,5,200\n2021/3/25 11:00,9,6,210",
    "components": """valid_time,u10,v10,u100,v100,latitude
2021-03-25 10:00:00,1,1,1.7101007,4.6984631,50
2021-03-25 11:00:00,1,1,3,5.1961524,50""",
    "Unix time": "dateTime,windGust,windSpeed,windDir\n1616666400,9,5,200\n1616670000,9,6,210",
    "milliseconds": "ts,ws,wd\n1616666400000,5,200\n1616670000000,6,210",
    "a spreadsheet's days": "Date,Speed,Dir\n44280.4166667,5,200\n44280.4583333,6,210",
    "a fraction of a day": "Date,Time,Speed,Dir\n44280,0.4166667,5,200\n44280,0.4583333,6,210",
    "day of the year": "Year,DOY,HHMM,WS,WD\n2021,84,1000,5,200\n2021,84,1100,6,210",
    "a column of zones": "time,tz,speed,dir\n"
    "2021-03-25 11:00,CET,5,200\n2021-03-25 13:00,CEST,6,210",
    "long names": "Year Month Day Hour Minutes in YYYY,MM,DD,HH24,MI format,speed,dir\n"
    "2021,03,25,10,00,5,200\n2021,03,25,11,00,6,210",
    "hhmm": "date,time,speed,dir\n20210325,1000,5,200\n20210325,1100,6,210",
    "a compact stamp": "time,WS10m,WD10m\n20210325:1000,5,200\n20210325:1100,6,210\n\nWS10m: wind",
    "spaces": "time  speed (m/s)  dir\n2021-03-25 10:00  5  200\n2021-03-25 11:00  6  210",
    "units in cells": "time,Wind,Dir\n2021-03-25 10:00,18 km/h,200°\n"
    "2021-03-25 11:00,21.6 km/h,210°",
    "a unit in the title": "Wind in km/h\ntime,speed,dir\n"
    "2021-03-25 10:00,18,200\n2021-03-25 11:00,21.6,210",
    "one word": "dateutc,windgustmph,windspeedmph,winddir\n"
    "2021-03-25 10:00,30,11.1847,200\n2021-03-25 11:00,30,13.4216,210",
    "start and end": "Start,End,WindSpeed,WindDir\n2021-03-25 09:00,2021-03-25 10:00,5,200\n"
    "2021-03-25 10:00,2021-03-25 11:00,6,210",
    "a table in Markdown": "| time | wind speed | direction |\n|---|---|---|\n"
    "| 2021-03-25 10:00 | 5 | 200 |\n| 2021-03-25 11:00 | 6 | 210 |",
    "an index and long dates": ',When,Speed,Dir\n0,"Thu, Mar 25, 2021 10:00 AM",5,200\n'
    '1,"Thu, Mar 25, 2021 11:00 AM",6,210',
    "a turbine's tags": """Turbine_ID,Timestamp,Gen_RPM_Avg,Gear_Oil_Temp_Avg,Amb_WindSpeed_Max,\
Amb_WindSpeed_Avg,Amb_WindSpeed_Est_Avg,Amb_WindDir_Relative_Avg,Amb_WindDir_Abs_Avg
T1,2021-03-25T10:00:00+00:00,1200,45,9,5,4,-3,200
T1,2021-03-25T11:00:00+00:00,1200,45,9,6,4,-3,210""",
    "directions from -180": "time,speed,dir\n2021-03-25 10:00,5,-160\n2021-03-25 11:00,6,-150",
}
ALL = {**FORMATS, **UNLISTED}


@pytest.mark.parametrize("name", ALL)
def test_layout_is_read_with_no_flag(read, name):
    result = read(ALL[name])
    assert (result.first, result.series.step_seconds) == ("2021-03-25T10:00:00Z", 3600)
    assert (result.column(), result.column("wind_direction")) == ([5, 6], [200, 210])
    assert f": {name if name in FORMATS else 'table'} (" in result.said


def test_srw_has_no_stamps_and_several_heights(read):
    text = "1,town,AR,USA,??,0,0,758,1,8760\nabout\nSpeed,Pressure,Speed\nm/s,atm,m/s\n80,80,110\n"
    text += "5,1,8\n6,1,9\n"
    result = read(text)
    assert (result.first, result.column()) == ("2001-01-01T01:00:00Z", [5, 6])
    assert result.column("pressure") == [1013.25] * 2
    assert read(text, "--height", "110").column() == [8, 9]
    with pytest.raises(DataError, match="no wind speed at 90 m; give --height one of 80, 110"):
        read(text, "--height", "90")


def test_a_code_in_one_format_is_a_value_in_another(read):
    assert read(FORMATS["NOAA NDBC"]).column("pressure") == [None, 999]
    assert read(FORMATS["NOAA ISD-Lite"]).column("temperature") == [-1.1, -9.9]
    assert "humidity" not in read(FORMATS["KNMI"]).series.channels  # Its RH is rain.


def test_a_machine_s_temperature_is_not_the_air_s(read):
    assert "temperature" not in read(UNLISTED["a turbine's tags"]).series.channels


@pytest.mark.parametrize(
    "name",
    [
        *("Gust (m/s)", "wind_gust", "WindSpeedMax", "maxwindspeed", "WS_Std", "Peak wind speed"),
        *("Windspitze (m/s)", "Velocidad racha", "Puuska (m/s)", "Rotor speed", "WS1_Min"),
        "wind_speed (gust)",
    ],
)
def test_a_gust_is_never_taken_for_the_mean(read, name):
    with pytest.raises(DataError, match="--column wind_speed=NAME"):
        read(f"time,{name}\n2021-03-25 10:00,9\n2021-03-25 11:00,9")


def test_a_ten_minute_mean_is_no_minimum(read):
    text = "time,Wind speed min,Wind speed 10min\n2021-03-25 10:00,1,5\n2021-03-25 11:00,1,6"
    assert read(text).column() == [5, 6]


def test_turbines_side_by_side_need_a_choice_that_brings_its_own_columns(read):
    text = "time,T1_WindSpeed,T1_Power,T2_WindSpeed,T2_Power\n"
    text += "2021-03-25 10:00,5,100,7,300\n2021-03-25 11:00,6,200,8,400"
    with pytest.raises(DataError, match=r"'T1_WindSpeed', 'T2_WindSpeed'.*--column"):
        read(text)
    result = read(text, "--column", "t2_windspeed")
    assert (result.column(), result.column("power")) == ([7, 8], [300, 400])


def test_turbines_of_one_height_are_not_taken_for_the_booms_of_a_mast(read):
    rows = "\n2021-03-25 10:00,5,7\n2021-03-25 11:00,6,8"
    with pytest.raises(DataError, match="several wind speeds"):
        read("time,WT1_WS_80m,WT2_WS_80m" + rows)
    assert read("time,WS_80m_N,WS_80m_S" + rows).column() == [5, 6]
    assert read("time,ws_10,ws_100" + rows, "--height", "100").column() == [7, 8]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    "channel, names",
    [
        ("wind_speed", "Spd80mN,Spd80mS"),
        ("wind_speed", "Ch2_Anem_80m,Ch10_Anem_80m"),
        ("pressure", "barometer,pressure,speed"),
        ("pressure", "Pressure avg,Pressure,speed"),
    ],
)
def test_no_choice_hangs_on_the_order_of_the_columns(read, channel, names, order):
    names = names.split(",")
    cells = ["5", "7"] if channel == "wind_speed" else ["1005", "990", "5"]
    rows = [f"2021-03-25T1{n}:00Z,{','.join(cells[::order])}" for n in range(2)]
    result = read("\n".join([f"time,{','.join(names[::order])}", *rows]))
    assert result.column(channel) == [float(cells[0])] * 2


def test_tmy3_keeps_its_zone_wherever_the_date_stands(read):
    text = "\nWspd (m/s),Date (MM/DD/YYYY),Time (HH:MM)\n5,03/25/2021,01:00\n6,03/25/2021,02:00"
    assert read("1,Field,CO,-7.0,39.7,-105.2,310" + text).first == "2021-03-25T08:00:00Z"
    assert "UTC is assumed" in read("Version 3,310,-105.2,39.7,-7.0,CO,Field,1" + text).said


def test_canonical_values_that_are_possible_are_not_reinterpreted(read):
    text = "time,wind_speed,wind_direction,temperature\n"
    result = read(text + "2021-03-25T10:00:00Z,25,-99,52\n2021-03-25T11:00:00Z,26,100,53")
    assert (result.column("temperature"), result.column("wind_direction")) == (
        [52, 53],
        [None, 100],
    )


@pytest.mark.parametrize("name", ["Turbine", "kind"])
def test_turbines_one_under_another_need_where(read, name):
    text = f"time,{name},wind_speed\n"
    for turbine, speed in [("A", 5), ("B", 7)]:
        text += "".join(f"2021-03-25 1{hour}:00,{turbine},{speed}\n" for hour in range(3))
    with pytest.raises(DataError, match=f"--where {name}=A"):
        read(text)
    assert read(text, "--where", f"{name}=B").column() == [7, 7, 7]
    with pytest.raises(DataError, match="give --where one of 'A', 'B'"):
        read(text, "--where", f"{name}=C")


def test_a_file_with_no_header_is_read_by_column_numbers(read):
    text = "2021-03-25 10:00,200,5\n2021-03-25 11:00,210,6"
    with pytest.raises(DataError, match=r"no header.*--column"):
        read(text)
    assert read(text, "--column", "wind_speed=3").column() == [5, 6]
    text = "2021 3 25 10 5\n2021 3 25 11 6"
    result = read(text, "--column", "time=1+2+3+4", "--column", "5")
    assert (result.first, result.column()) == ("2021-03-25T10:00:00Z", [5, 6])
