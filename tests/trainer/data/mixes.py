"""A known series, written in a random mix of the ways in which real exports are hard to read."""

import datetime
import random
from dataclasses import dataclass, field

import numpy as np

from tests.trainer.data.saving_again import text_of, ways_to_save

ROWS = 36
METRES_A_SECOND = {"m/s": 1, "km/h": 1 / 3.6, "knots": 1852 / 3600, "mph": 0.44704}
SPELLINGS = {
    "m/s": ["m/s", "m s-1"],
    "km/h": ["km/h", "kph"],
    "knots": ["kn", "kt", "knots"],
    "mph": ["mph"],
}
# The mean, the gust, the direction and the temperature.
NAMES = [
    ("Wind Speed", "Wind Gust", "Wind Direction", "Air Temperature"),
    ("Wind Speed", "Hi Speed", "Wind Dir", "Temp Out"),
    ("Avg Wind Speed", "Peak Wind Speed", "Avg Wind Direction", "Air Temp"),
    ("windSpeed", "windGust", "windDir", "outTemp"),
    ("Windgeschwindigkeit", "Windböe", "Windrichtung", "Lufttemperatur"),
    ("Vitesse du vent", "Rafale", "Direction du vent", "Température"),
    ("Velocidad del viento", "Racha", "Dirección del viento", "Temperatura"),
    ("Tuulen nopeus", "Puuskanopeus", "Tuulen suunta", "Ilman lämpötila"),
    ("Vindhastighet", "Byvind", "Vindriktning", "Lufttemperatur"),
    ("Windsnelheid", "Windstoot", "Windrichting", "Temperatuur"),
]
# By column, its pattern for strftime.
TIMES = [
    {"timestamp": "%Y-%m-%dT%H:%M:%SZ"},
    {"Date": "%d.%m.%Y", "Time": "%H:%M"},
    {"Date": "%m/%d/%Y", "Time": "%I:%M %p"},
    {"Year": "%Y", "Month": "%m", "Day": "%d", "Hour": "%H", "Minute": "%M"},
    {"Year": "%Y", "Month": "%m", "Day": "%d", "Time": "%H:%M"},
    {"Jahr": "%Y", "Monat": "%m", "Tag": "%d", "Stunde": "%H", "Minute": "%M"},
    {"Year": "%Y", "DOY": "%j", "HHMM": "%H%M"},
    {"Year": "%Y", "DOY": "%j", "UTC": "%H%M"},
]


@dataclass
class Mix:
    times: list[datetime.datetime]
    speeds: np.ndarray
    gusts: np.ndarray | None
    directions: np.ndarray
    """As they really were: in UTC, m/s and degrees."""
    kinds: list[str] = field(default_factory=list)
    content: bytes = b""
    settled_by: list[str] = field(default_factory=list)
    """The flags that the file needs, if it does not itself say how to read its speed."""
    has_coded_directions: bool = False

    def expected(self):
        stamps = [f"{time:%Y-%m-%dT%H:%M:%SZ}" for time in self.times]
        return {
            "rows": list(zip(stamps, self.speeds.tolist(), strict=True)),
            "directions": self.directions.tolist(),
            "gusts": None if self.gusts is None else self.gusts.tolist(),
        }

    def choose(self, rng, *kinds):
        self.kinds.append(rng.choice(kinds))
        return self.kinds[-1]


def write_mix(seed):
    rng = random.Random(seed)
    write = rng.choice([table] * 8 + [dwd, knmi, meteostat, global_hourly])
    # After the 12th, so that no date can be read in two ways.
    start = datetime.datetime(
        rng.choice([1997, 2012, 2023]), rng.randint(1, 12), rng.randint(13, 26), tzinfo=datetime.UTC
    )
    start += datetime.timedelta(hours=rng.randrange(24))
    minutes = {table: rng.choice([10, 30, 60]), dwd: 10}.get(write, 60)
    level = rng.uniform(5, 8)
    speeds = np.array([level * rng.uniform(0.7, 1.3) for _ in range(ROWS)]).round(1)
    mix = Mix(
        times=[start + datetime.timedelta(minutes=minutes * row) for row in range(ROWS)],
        speeds=speeds,
        gusts=np.array([speed * rng.uniform(1.3, 1.7) for speed in speeds]).round(1),
        directions=np.array([10.0 * rng.randint(1, 35) for _ in range(ROWS)]),
        kinds=[write.__name__],
    )
    text = write(mix, rng)
    ways = ways_to_save(text)
    mix.content = ways[mix.choose(rng, *ways)](text)
    return mix


def table(mix, rng):
    """Columns, each a name, a unit and its cells, in one of five layouts."""
    layout = mix.choose(rng, "one row", "row of units", "two rows", "two rows, aligned", "long")
    evidence = mix.choose(
        rng,
        *["own unit"] * 3,
        *["legend", "unit column", "wind run", "second unit", "gust's unit"],
        *["US units", "too fast"],
    )
    if (evidence, layout) == ("unit column", "long"):
        evidence = "own unit"
    names = rng.choice(NAMES[: 3 if "two rows" in layout else None])
    unit = {"US units": "mph", "too fast": "km/h"}.get(evidence) or rng.choice(list(SPELLINGS))
    spelling = rng.choice(SPELLINGS[unit])
    columns = _measured(mix, rng, names, evidence, unit, spelling)
    rng.shuffle(columns)
    patterns = rng.choice(TIMES)
    times = [(name, "", [f"{t:{form}}" for t in mix.times]) for name, form in patterns.items()]
    if evidence in ("US units", "too fast", "gust's unit"):
        mix.settled_by = ["--unit", unit]
    elif evidence == "own unit" and layout != "long" and rng.random() < 0.2:
        mix.kinds.append("mean above its gust")
        swapped = {names[0]: names[1], names[1]: names[0]}
        columns, mix.gusts = [(swapped.get(name, name), *rest) for name, *rest in columns], None
        number = [name for name, *_ in times + columns].index(names[1]) + 1
        mix.settled_by = ["--column", str(number), "--column", "wind_gust="]
    rows = _long(times, columns, rng) if layout == "long" else _wide(times + columns, layout)
    legend = f"# Wind speeds are in {spelling}\n" if evidence == "legend" else ""
    return legend + (_aligned(rows) if "aligned" in layout else text_of(rows))


def _measured(mix, rng, names, evidence, unit, spelling):
    speed, gust, direction, temperature = names
    speeds, gusts = ((v / METRES_A_SECOND[unit]).round(2) for v in (mix.speeds, mix.gusts))
    warmth, is_us = np.linspace(14, 19, ROWS), evidence == "US units"
    seconds = (mix.times[1] - mix.times[0]).seconds
    witnesses = {
        "US units": ("Pressure", "", np.linspace(29.8, 30.1, ROWS).round(2)),
        "wind run": ("Wind Run", "km", (mix.speeds * seconds / 1000).round(2)),
        "second unit": (speed, "km/h", (mix.speeds * 3.6).round(2)),
        "unit column": ("unit", "", [spelling] * ROWS),
    }
    return [
        (speed, spelling if evidence == "own unit" else "", speeds),
        (gust, spelling if evidence in ("own unit", "gust's unit") else "", gusts),
        (direction, *_directions(mix, rng)),
        (temperature, "" if is_us else "°C", (warmth * 1.8 + 32 if is_us else warmth).round(1)),
        *([witnesses[evidence]] if evidence in witnesses else []),
    ]


def _directions(mix, rng):
    coding = mix.choose(rng, *["degrees"] * 4, "sixteenths", "tens of degrees")
    mix.has_coded_directions = coding != "degrees"
    if coding == "sixteenths":
        mix.directions = mix.directions // 22.5 * 22.5
    size = {"degrees": 1, "sixteenths": 22.5, "tens of degrees": 10}[coding]
    return "deg" if size == 1 else "", (mix.directions / size).astype(int)


def _wide(columns, layout):
    names, units, cells = zip(*columns, strict=True)
    header = [[f"{name} ({unit})" if unit else name for name, unit, _ in columns]]
    if layout == "row of units":
        header = [names, units]
    elif "two rows" in layout:
        parts = [name.rpartition(" ") for name in names]
        lower = [f"{p[2]} ({unit})" if unit else p[2] for p, unit in zip(parts, units, strict=True)]
        header = [[part[0] for part in parts], lower]
    return [*header, *zip(*cells, strict=True)]


def _aligned(rows):
    widths = [max(len(str(cell)) for cell in column) + 2 for column in zip(*rows, strict=True)]
    return "".join("".join(map(str.rjust, map(str, row), widths)) + "\n" for row in rows)


def _long(times, columns, rng):
    """A row for each quantity, in the order of the times or of the quantities."""
    header = [name for name, *_ in times] + [rng.choice(["parameter", "variable", "sensor"])]
    rows = [
        [cells[row] for *_, cells in times] + [name, values[row], unit]
        for row in range(ROWS)
        for name, unit, values in columns
    ]
    if rng.random() < 0.5:
        rows.sort(key=lambda row: row[-3])
    return [[*header, "value", "unit"], *rows]


def dwd(mix, rng):
    """Its stamps are an hour ahead of UTC before 2000."""
    ahead, mix.gusts = datetime.timedelta(hours=mix.times[0].year < 2000), None
    return "STATIONS_ID;MESS_DATUM;  QN;FF_10;DD_10;eor\n" + "".join(
        f"      99901;{time + ahead:%Y%m%d%H%M};    3;{speed:6.1f};{direction:4.0f};eor\n"
        for time, speed, direction in zip(mix.times, mix.speeds, mix.directions, strict=True)
    )


def knmi(mix, rng):
    """Hours 1 to 24, and speeds in tenths, unless somebody has converted them."""
    scale = 10 if mix.choose(rng, "tenths", "converted") == "tenths" else 1
    mix.settled_by = ["--unit", "m/s"] if scale == 1 else []
    rows = [["STN", "YYYYMMDD", "HH", "DD", "FH", "FX"]]
    for time, *values in zip(
        mix.times, mix.directions, mix.speeds * scale, mix.gusts * scale, strict=True
    ):
        began = time - datetime.timedelta(hours=1)
        rows.append([999, f"{began:%Y%m%d}", began.hour + 1, *(f"{v:g}" for v in values)])
    return text_of(rows)


def meteostat(mix, rng):
    """In km/h, which it does not say. Its older files have no columns of sources."""
    values = {"temp": [9.5] * ROWS, "rhum": [70] * ROWS, "wdir": mix.directions}
    values |= {"wspd": (mix.speeds * 3.6).round(2), "wpgt": (mix.gusts * 3.6).round(2)}
    columns = [
        (n, "", [getattr(t, n) for t in mix.times]) for n in ("year", "month", "day", "hour")
    ]
    has_sources = mix.choose(rng, "sources", "no sources") == "sources"
    for name, cells in values.items():
        columns += [(name, "", cells)] + [(f"{name}_source", "", ["metar"] * ROWS)] * has_sources
    return text_of(_wide(columns, "one row"))


def global_hourly(mix, rng):
    """The direction and the speed, in tenths, are packed in one cell with their quality codes."""
    mix.gusts = None
    return text_of(
        [["STATION", "DATE", "REPORT_TYPE", "WND", "TMP"]]
        + [
            [
                "99999099999",
                f"{time:%Y-%m-%dT%H:%M:%S}",
                "FM-12",
                f"{d:03.0f},1,N,{10 * s:04.0f},1",
                "+0083,1",
            ]
            for time, s, d in zip(mix.times, mix.speeds, mix.directions, strict=True)
        ]
    )
