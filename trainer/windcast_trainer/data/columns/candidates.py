"""What each column could be, by its name, a legend, the format or the user's word."""

import re
from dataclasses import dataclass, replace

from windcast.channels import WIND_GUST, WIND_SPEED, is_channel, quantity_of, split_channel
from windcast_trainer.data.cells import vocabulary
from windcast_trainer.data.cells.codes import codes_among
from windcast_trainer.data.cells.kinds import plain
from windcast_trainer.data.cells.meanings import (
    Meaning,
    gust_meaning,
    known_unit,
    meaning_of,
    not_the_mean,
    split_height,
    unit_in,
    without_asides,
    words_of,
)
from windcast_trainer.data.columns.legends import column_legends
from windcast_trainer.data.formats import Known
from windcast_trainer.data.options import ReadOptions
from windcast_trainer.data.table.layout import Layout
from windcast_trainer.data.table.read import Table


@dataclass(frozen=True)
class Choice:
    column: int
    meaning: Meaning
    is_canonical: bool = False
    """It has its channel's own name, which implies the unit."""
    missing: tuple[float, ...] = ()
    northward: int | None = None
    """If given, `column` is the eastward component of the wind and this is the other."""
    unit_column: int | None = None
    """The column that gives this one's unit, row by row."""
    twin: "Choice | None" = None
    """The same wind speed in a named unit."""
    wind_run: int | None = None
    """The column of the distance that the wind went in each row's period."""

    @property
    def evidence(self) -> list[int]:
        """The other columns that are read to learn this one's unit."""
        columns = [self.unit_column, self.twin.column if self.twin else None, self.wind_run]
        return [column for column in columns if column is not None]


def canonical_columns(layout: Layout, free: list[int]) -> dict[str, Choice]:
    """Columns named as in canonical CSV, in any case. A neighbour's count only beside a site's."""
    found: dict[str, list[Choice]] = {}
    for column in free:
        name, below = layout.names[column], layout.below[column]
        station, written = split_channel(without_asides(name))
        quantity = plain(written).replace(" ", "_")
        # Where the case of the names was changed, that of the station was too.
        channel = f"{station if quantity == written else station.lower()}.{quantity}".lstrip(".")
        own = name[len(station) :]
        fits = (
            gust_meaning(own, below)
            if quantity == WIND_GUST
            else not not_the_mean(f"{own} {below}")
        )
        if not (is_channel(channel) and fits):
            continue
        if re.match(r"\w", station) or not station:
            meaning = Meaning(quantity, unit_in(quantity, own, below))
            exact = bool(station) or plain(name) == quantity
            found.setdefault(channel, []).append(Choice(column, meaning, is_canonical=exact))
    if not any(choice.is_canonical for choice in found.get(WIND_SPEED, [])):
        # "Wind Speed (m/s)" must compete with its like, unless neighbours show what file this is.
        has_neighbours = any("." in channel for channel in found)
        found = found if has_neighbours and WIND_SPEED in found else {}
    return {channel: choices[0] for channel, choices in found.items() if len(choices) == 1}


def named_column(table: Table, channel: str, name: str, options: ReadOptions) -> Choice:
    column = table.require(name, options.flag("column", channel, name))
    quantity, layout = quantity_of(channel), table.layout
    name, below = layout.names[column], layout.below[column]
    if quantity == WIND_SPEED and not_the_mean(f"{name} {below}"):
        table.findings.warnings.append(f"{table.label(column)} is not named like a mean speed")
    if quantity == WIND_GUST and meaning_of(name, below):
        table.findings.warnings.append(f"{table.label(column)} is not named like a gust")
    for choice in find_candidates(layout, [column]):
        if choice.meaning.quantity == quantity:
            return choice
    unit = unit_in(quantity, name, below)
    return Choice(column, Meaning(quantity, unit, split_height(name)[1]))


def find_candidates(layout: Layout, columns: list[int]) -> list[Choice]:
    """In the format's order and then by name, so that no choice hangs on that of the columns."""
    described = [
        _described(layout, column, known)
        for name, known in layout.format.columns.items()
        for column in columns
        if plain(layout.names[column]) == name
    ]
    if any(choice.meaning.quantity != WIND_GUST for choice in described):
        return described
    legends, codes = column_legends(layout), codes_among(layout.names)
    found = []
    for column in sorted(columns, key=lambda column: _sort_key(layout.names[column])):
        name, below = layout.names[column], layout.below[column]
        legend = legends.get(plain(name), "")
        unit = "".join(re.findall(r"\(.*\)", legend))
        meaning = meaning_of(name, below) or meaning_of(name, unit) or meaning_of(legend)
        if meaning and not not_the_mean(f"{name} {below} {legend}"):
            meaning = replace(meaning, unit=meaning.unit or unit_in(meaning.quantity, legend))
        else:
            meaning = gust_meaning(name, below or unit) or gust_meaning(legend)
        if code := codes.get(plain(name)):
            stated = unit_in(code.quantity, legend, below)
            meaning = meaning if meaning and legend else replace(code, unit=stated)
        if meaning:
            found.append(Choice(column, meaning))
    return described + found


def _sort_key(name: str) -> str:
    """Ch2 comes before Ch10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(9), plain(name))


def _described(layout: Layout, column: int, known: Known) -> Choice:
    """A unit of speed under the name was written for this file, and so beats the format's."""
    is_speed = known.quantity in (WIND_SPEED, WIND_GUST)
    written = known_unit(known.quantity, layout.below[column]) if is_speed else None
    meaning = Meaning(known.quantity, written or known.unit, is_mean=True)
    return Choice(column, meaning, missing=known.missing)


def components(layout: Layout) -> list[Choice]:
    """Pairs such as u100 and v100, as reanalyses give the wind."""
    east, north = {}, {}
    for column, name in enumerate(layout.names):
        unit = unit_in(WIND_SPEED, name, layout.below[column])
        text, height = split_height(without_asides(name))
        words = set(words_of(text)) - vocabulary.FILLERS - {"wind", "component", "speed"}
        numbers = [word for word in words if word.isdecimal()]
        height = float(numbers[0]) if numbers else height
        words -= set(numbers)
        if words and words <= vocabulary.EASTWARD:
            east[height] = (column, unit and known_unit(WIND_SPEED, unit))
        if words and words <= vocabulary.NORTHWARD:
            north[height] = column
    return [
        Choice(column, Meaning(WIND_SPEED, unit, height), northward=north[height])
        for height, (column, unit) in east.items()
        if height in north
    ]
