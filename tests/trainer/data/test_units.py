"""Units and meanings: evidence that settles them, and doubts where it does not."""

import numpy as np
import pytest

from windcast.common.times import format_time
from windcast.errors import DataError
from windcast_trainer.data import ReadOptions, read_site
from windcast_trainer.data.cells.meanings import gust_meaning, meaning_of

WIND = np.random.default_rng(1).uniform(3, 9, 24).round(1)
KNOTS, MPH, KMH = WIND * 3600 / 1852, WIND / 0.44704, WIND * 3.6
START = 1_680_000_000


@pytest.fixture
def read(tmp_path):
    """Read columns, by name, beside a time column. One value stands for a whole column."""

    def read(columns, /, above="", step=1800, time="time (UTC)", **options):
        count = max(np.size(values) for values in columns.values())
        stamps = [format_time(START + step * row) for row in range(count)]
        cells = [np.resize(values, count).tolist() for values in columns.values()]
        rows = [[time, *columns], *zip(stamps, *cells, strict=True)]
        texts = [[str(round(c, 2) if isinstance(c, float) else c) for c in row] for row in rows]
        path = tmp_path / "wind.csv"
        path.write_text(above + "\n".join(map(",".join, texts)), "utf-8")
        series, findings = read_site([path], ReadOptions(**options))
        return series, findings.files[0]

    return read


@pytest.mark.parametrize(
    ("columns", "above"),
    [
        ({"wind_speed": KNOTS, "unit": "kt"}, ""),
        ({"Windgeschwindigkeit": KMH, "Einheit": "km/h"}, ""),
        ({"wind_speed": KMH, "unitCode": "wmoUnit:km_h-1"}, ""),
        ({"wind_speed": KNOTS, "x": "knots"}, ""),
        ({"wind_speed": KNOTS, "unit": ["kn"] + [""] * 23}, ""),
        (
            {"wind_speed": np.where(WIND > 6, MPH, WIND), "unit": np.where(WIND > 6, "mph", "m/s")},
            "",
        ),
        ({"gust": KMH * 2, "gust unit": "km/h", "speed": KNOTS, "speed unit": "kn"}, ""),
        ({"usUnits": 16, "windSpeed": KMH}, ""),
        ({"usUnits": [1] * 12 + [17] * 12, "windSpeed": [*MPH[:12], *WIND[12:]]}, ""),
        ({"wind_speed_unit_id": 4, "mean_wind_speed": KNOTS}, ""),
        ({"speed": KNOTS}, "# Wind in Knoten\n"),
        ({"speed": KNOTS}, "# Units: kn\n"),
        ({"speed": MPH}, "# Wind speeds are in miles per hour\n"),
        ({"speed": (WIND * 10).round()}, "# Wind speed in tenths of m/s\n"),
        ({"speed": KNOTS}, "# Mean wind in knots\n# Gusts in km/h\n"),
        ({"ws": KNOTS}, "# ws: knots\n# cs: m/s\n"),
        ({"wind_speed": WIND, "wind_speed_kmh": KMH}, ""),
        ({"wind_speed": KNOTS, "wind_speed_mph": MPH}, ""),
        ({"Wind (km/h)": KMH, "Wind (mph)": MPH}, ""),
        ({"Wind Speed": KNOTS, "Wind Run (km)": WIND * 1.8}, ""),
        ({"Wind Speed": WIND, "Wind Run": WIND * 1.8}, ""),
        ({"Wind Speed": MPH, "Wind Run": MPH / 2, "Bar": 29.9}, ""),
        ({"wind_speed": WIND, "current speed (knots)": 1.5}, ""),
        ({"wind_speed": WIND, "nacelle wind speed (m/s)": WIND[::-1]}, ""),
        ({"WDSP": KNOTS, "MXSPD": KNOTS * 1.5}, ""),
        ({"fu3010z0": KMH, "fkl010z1": WIND * 1.5, "fkl010z0": WIND}, ""),
        ({"Windstärke (Bft)": 3, "Geschwindigkeit (km/h)": KMH}, ""),
        ({"HourlyWindSpeed": WIND, "DailyAverageWindSpeed": 4, "HourlyStationPressure": 990}, ""),
    ],
    ids=lambda value: ",".join(value) if isinstance(value, dict) else value.strip(),
)
def test_evidence_settles_the_unit(read, columns, above):
    series, findings = read(columns, above)
    assert series.speed == pytest.approx(WIND, abs=0.02)
    assert not findings.doubts


@pytest.mark.parametrize(
    "columns",
    [
        {"wind_speed": MPH, "temperature": 73.5, "pressure": 29.9},
        {"speed": MPH, "temperature": 73.5},
        {"speed (m/s)": KNOTS, "unit": "kn"},
        {"speed (m/s)": KNOTS, "speed (km/h)": KMH},
        {"wind_speed": WIND, "gust (km/h)": KMH * 1.4},
        {"Wind Speed": WIND * 2, "Wind Run": WIND},
        {"speed (m/s)": WIND * 10},
        {"speed (m/s)": np.resize(KMH, 400)},
        {"speed (m/s)": WIND * 1.5, "gust (m/s)": WIND},
        {"speed (0.1 m/s)": WIND.round()},
        {"speed (0.1 m/s)": KMH},
        {"Windkracht": [3, 4, 5]},
    ],
    ids=",".join,
)
def test_a_doubt_names_the_flag_that_ends_it(read, columns):
    (doubt,) = read(columns)[1].doubts
    assert "--unit wind_speed=" in doubt
    assert not read(columns, units={"wind_speed": "knots"})[1].doubts


def test_naming_the_mean_ends_the_doubt_about_swapped_columns(read):
    columns = {"speed (m/s)": WIND * 1.5, "gust (m/s)": WIND}
    assert "--column wind_speed=" in read(columns)[1].doubts[0]
    series, findings = read(columns, columns={"wind_speed": "gust (m/s)"})
    assert series.speed == pytest.approx(WIND) and not findings.doubts


@pytest.mark.parametrize("factor", [0.02, 1, 4])
def test_canonical_csv_of_a_calm_or_a_windy_site_raises_no_doubt(read, factor):
    speeds = np.resize(WIND, 400) * factor
    columns = {"wind_speed": speeds, "wind_gust": speeds * 1.4, "temperature": 52}
    series, findings = read(columns, time="time")
    assert series.speed == pytest.approx(speeds, abs=0.01)
    assert not findings.doubts


def test_a_stormy_day_and_a_missing_unit_are_only_warnings(read):
    for columns in [{"speed (m/s)": WIND + 12}, {"speed": WIND}]:
        findings = read(columns)[1]
        assert "--unit" in findings.warnings[0] and not findings.doubts


def test_a_row_in_an_unknown_unit_is_left_empty_and_beaufort_is_refused(read):
    series, findings = read({"wind_speed": [36, 10, 10], "unit": ["km/h", "?", "m/s"]})
    np.testing.assert_array_equal(series.speed, [10, np.nan, 10])
    assert "no known unit in 1 row" in findings.warnings[0]
    with pytest.raises(DataError, match="'bft' is not a unit"):
        read({"wind_speed": [3, 4], "unit": "Bft"})


@pytest.mark.parametrize("scale", [1, 10])
def test_knmi_s_tenths_are_held_against_the_values(read, scale):
    values = {"FG": WIND, "FXX": WIND * 2, "TG": 8.7, "PG": 1013}
    columns = {"STN": 260} | {name: value * scale for name, value in values.items()}
    series, findings = read(columns, time="YYYYMMDD", step=86400)
    assert findings.format == "KNMI" and not findings.doubts
    assert series.values[0] == pytest.approx([WIND[0], 2 * WIND[0], 8.7, 1013])


@pytest.mark.parametrize(
    ("name", "cells", "degrees"),
    [
        ("dir", [10, 11, 15], [225, 247.5, 337.5]),
        ("dir", [22, 27, 36], [220, 270, 360]),
        ("dir", [3.14, 4.71, 1.57], [180, 270, 90]),
        ("dir", [-1.57, -3.14, 1.57], [270, 180, 90]),
        ("dir (deg)", [10, 11, 15], [10, 11, 15]),
        ("dir", [1, 5, 7], None),
    ],
)
def test_a_direction_too_small_for_degrees(read, name, cells, degrees):
    series, findings = read({"speed (m/s)": WIND, name: cells})
    assert "--unit wind_direction=" in findings.warnings[0] and not findings.doubts
    if degrees:
        assert series.column("wind_direction")[:3] == pytest.approx(degrees, abs=0.2)
    else:
        series, _ = read({"speed (m/s)": WIND, name: cells}, units={"wind_direction": "8ths"})
        assert series.column("wind_direction")[:3].tolist() == [45, 225, 315]


@pytest.mark.parametrize("points", ["NO SW O", "NE SO E", "NO ZW O", "NØ SV Ø", "NE SO L"])
def test_compass_points_in_other_languages(read, points):
    series, _ = read({"speed (m/s)": 5, "dir": points.split()})
    assert series.column("wind_direction").tolist() == [45, 225, 90]


@pytest.mark.parametrize(
    "points",
    [
        "Nordeste|Oestesudoeste|Este|Calma",
        "NORESTE|Oeste-Suroeste|E|calma",
        "north-east|West Southwest|East|Calm",
        "Nordost|Westsüdwest|Osten|windstill",
        "Nord-Est|Ouest-Sud-Ouest|Est|Calme",
    ],
)
def test_compass_points_written_out(read, points):
    series, findings = read({"speed (m/s)": 5, "dir": points.split("|")})
    directions = series.column("wind_direction").tolist()
    assert directions == pytest.approx([45, 247.5, 90, np.nan], nan_ok=True)
    assert not [warning for warning in findings.warnings if "no number" in warning]


def test_indoor_columns_are_not_the_weather(read):
    columns = {"inTemp": 21, "Temp in (C)": 22, "outTemp": 4, "hum_in": 40, "wind_speed": WIND}
    series, _ = read(columns)
    assert series.channels == ("wind_speed", "temperature")
    assert series.column("temperature")[0] == 4


@pytest.mark.parametrize(
    "names",
    [
        "Mittlere Windgeschwindigkeit|Höchste Windgeschwindigkeit|Windrichtung|Lufttemperatur",
        "Windgeschw. (km/h)|Böenspitze|Windricht.|Außentemperatur",
        "Vitesse du vent moyen 10 mn|Rafales|Direction du vent|Température de l'air",
        "Vent moyen (km/h)|Vitesse maxi du vent|Direction|Température extérieure",
        "Velocidad media del viento|Racha máxima|Dirección del viento|Temperatura del aire",
        "VENTO, VELOCIDADE HORARIA (m/s)|VENTO, RAJADA MAXIMA (m/s)|VENTO, DIREÇÃO HORARIA (gr)"
        "|TEMPERATURA DO AR - BULBO SECO, HORARIA (°C)",
        "Velocità media del vento|Velocità massima del vento|Direzione|Temperatura dell'aria",
        "Gemiddelde windsnelheid|Hoogste windstoot|Windrichting|Luchttemperatuur",
        "Vindhastighet|Byvind|Vindriktning|Lufttemperatur",
        "Middelvind|Kraftigste vindkast|Vindretning|Lufttemperatur",
        "Middelvindhastighed|Højeste vindstød|Vindretning|Temperatur",
        "Keskituulen nopeus|Puuskanopeus|Tuulen suunnan keskiarvo|Ilman keskilämpötila",
        "Średnia prędkość wiatru|Poryw wiatru|Kierunek wiatru|Temperatura powietrza",
        "Rychlost větru|Maximální rychlost větru|Směr větru|Teplota vzduchu",
        "Szélsebesség|Széllökés|Szélirány|Hőmérséklet",
        "WS_PT1H_AVG|WG_PT1H_MAX|WD_PT1H_AVG|Air temperature",
        "Wind speed in km/h|Speed of maximum windgust in last 10 minutes in km/h|windBearing|Temp",
    ],
    ids=lambda names: names.partition("|")[0],
)
def test_names_in_other_languages(names):
    meanings = [meaning_of(name) or gust_meaning(name) for name in names.split("|")]
    quantities = [meaning and meaning.quantity for meaning in meanings]
    assert quantities == ["wind_speed", "wind_gust", "wind_direction", "temperature"]
    for meaning in meanings[1::2]:  # A word that is left over would mark another sensor.
        assert not {word for word in meaning.labels - meanings[0].labels if word.isalpha()}
