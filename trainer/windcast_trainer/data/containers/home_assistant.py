"""Home Assistant's history as a table with a row for each step and a column for each entity.

Hourly statistics are kept for good; states and five-minute statistics usually for ten days. Each
step is taken from the statistics if they cover it, and otherwise from the states.
"""

import sqlite3
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from windcast.canonical_csv import TIME
from windcast.channels import (
    HUMIDITY,
    PRESSURE,
    TEMPERATURE,
    WIND_DIRECTION,
    WIND_GUST,
    WIND_SPEED,
    quantity_of,
)
from windcast.common.quantities import format_duration
from windcast.common.times import HOUR_SECONDS, format_time
from windcast.common.units import speed_of
from windcast.errors import DataError
from windcast_trainer.data import limits
from windcast_trainer.data.cells.meanings import (
    any_meaning,
    known_unit,
    not_the_mean,
    to_unit,
    words_of,
)
from windcast_trainer.data.cells.numbers import parse_numbers
from windcast_trainer.data.containers.recorder import STATISTICS, Entity, Recorder
from windcast_trainer.data.findings import NoWindDataError, Remarks, counted, listed, quoted
from windcast_trainer.data.options import ReadOptions

_STEPS = (300, 600, 900, 1800, HOUR_SECONDS)
_LONGEST_HOLD = 6 * HOUR_SECONDS
"""A state that is not reported again within this time is taken for that of a dead sensor."""


def is_recorder(tables: dict[str, list[str]]) -> bool:
    states = set(tables.get("states", ()))
    has_states = {"state_id", "state"} <= states and bool({"entity_id", "metadata_id"} & states)
    return has_states or {"statistics", "statistics_meta"} <= set(tables)


def table(
    name: str,
    database: sqlite3.Connection,
    tables: dict[str, list[str]],
    options: ReadOptions,
    remarks: Remarks,
) -> Iterator[list[object]]:
    recorder = Recorder(database, tables)
    chosen = _choose(name, recorder.entities(), options)
    chosen = {recorder.with_unit(entity): quantity for entity, quantity in chosen.items()}
    speed = next(iter(chosen))
    step = _step(recorder, speed, options, remarks)
    columns = {}
    for entity, quantity in chosen.items():
        means = _from_statistics(recorder, entity, quantity, step, remarks)
        recent = _from_states(name, recorder, entity, quantity, step)
        columns[_header(entity, quantity)] = _filled(means, recent)
    steps = pd.DataFrame(columns).sort_index().round(4)
    steps = steps[steps.iloc[:, 0].notna()]
    if steps.empty:
        raise NoWindDataError(
            f"{name} has no step of {format_duration(step)} with a value of {quoted(speed.name)}; "
            "its long history is hourly, so give --step 1h, or name another entity with "
            + options.flag("column", WIND_SPEED, "ENTITY")
        )
    yield ["time (end)", *columns]
    for number, values in zip(steps.index, steps.to_numpy().tolist(), strict=True):
        yield [format_time((number + 1) * step), *values]


def _choose(name: str, entities: list[Entity], options: ReadOptions) -> dict[Entity, str]:
    """The entities to read, with their quantities: the wind speed, and then what may go with it."""
    by_name = {entity.name: entity for entity in entities}
    found = {entity: quantity for entity in entities if (quantity := _quantity(entity))}
    speeds = [entity for entity in found if found[entity] == WIND_SPEED]
    flag = options.flag("column", WIND_SPEED, "ENTITY")
    given = {}
    for channel, wanted in options.columns.items():
        if wanted and channel != TIME:
            if wanted not in by_name:
                like = [e.name for e in found if found[e] == quantity_of(channel)] or by_name
                raise DataError(f"{name} has no entity {wanted!r}; give one of {listed(like)}")
            given[by_name[wanted]] = quantity_of(channel)
    if named := options.columns.get(WIND_SPEED):
        speeds = [by_name[named]]
    if not speeds:
        raise NoWindDataError(
            f"{name} has no sensor that is named or classed as a mean wind speed; name it with "
            f"{flag}: there are {listed(map(quoted, by_name)) or 'none'}"
        )
    if len(speeds) > 1:
        raise DataError(
            f"{name} has several wind speeds: {listed(quoted(e.name) for e in speeds)}; "
            f"choose one with {flag}"
        )
    # A home has many thermometers. Only those that are named like the anemometer are offered.
    device = words_of(speeds[0].name)[:2]
    beside = {
        entity: quantity
        for entity, quantity in found.items()
        if quantity in (WIND_GUST, WIND_DIRECTION)
        or (quantity != WIND_SPEED and _is_outdoors(entity, device))
    }
    return {speeds[0]: WIND_SPEED} | beside | given


def _is_outdoors(entity: Entity, device: list[str]) -> bool:
    words = words_of(entity.name)
    return words[:2] == device or bool({"outdoor", "outside"}.intersection(words))


def _quantity(entity: Entity) -> str | None:
    """By its name, or else by its device class, or by "wind" with a unit that tells."""
    meaning = any_meaning(entity.name)
    if meaning and meaning.quantity in (TEMPERATURE, PRESSURE, HUMIDITY):
        return meaning.quantity
    is_classed = entity.device_class in (WIND_SPEED, WIND_DIRECTION)
    is_speed = known_unit(WIND_SPEED, entity.unit) is not None
    if meaning and meaning.quantity == WIND_GUST:
        return WIND_GUST if is_speed or not entity.unit else None
    is_wind = "wind" in words_of(entity.name) or (meaning and meaning.of_wind)
    if not (is_wind or is_classed) or not_the_mean(entity.name) or entity.unit in ("%", "W", "kW"):
        return None
    if is_speed or entity.unit == "°":
        return WIND_SPEED if is_speed else WIND_DIRECTION
    return meaning.quantity if meaning else entity.device_class if is_classed else None


def _header(entity: Entity, quantity: str) -> str:
    """The entity's name, with its quantity if the name does not say it, and its unit."""
    meaning = any_meaning(entity.name)
    is_said = meaning and meaning.quantity == quantity
    asides = [entity.unit] if is_said else [quantity.replace("_", " "), entity.unit]
    return entity.name + "".join(f" ({aside})" for aside in asides if aside)


def _step(recorder: Recorder, speed: Entity, options: ReadOptions, remarks: Remarks) -> int:
    """The table's step, in seconds: one that divides the step that is asked for."""
    hours = recorder.statistics(speed.name, "statistics")["time"]
    if options.step_seconds:
        step = int(np.gcd.reduce([options.step_seconds, options.phase_seconds or 0, HOUR_SECONDS]))
    elif len(hours):
        step = HOUR_SECONDS
    else:
        gaps = np.diff(recorder.states(speed.name)["time"])
        usual = np.median(gaps) if len(gaps) else 0
        step = next((step for step in _STEPS if step >= 0.9 * usual), HOUR_SECONDS)
    remarks.notes.append(
        f"steps of {format_duration(step)} from the statistics, and where there are none from the "
        "states, each weighted by the time for which it held"
    )
    if len(hours) and step < HOUR_SECONDS:
        remarks.warnings.append(
            f"{counted(len(hours), 'hour')} of long-term statistics are too coarse for this step, "
            "and are not read; --step 1h takes them"
        )
    return step


def _from_statistics(
    recorder: Recorder, entity: Entity, quantity: str, step: int, remarks: Remarks
) -> pd.Series:
    """By the step's number. A row's stamp marks the start of its period."""
    steps, lost = pd.Series(dtype=float), 0
    for source, seconds in STATISTICS.items():
        if step % seconds:
            continue
        rows = recorder.statistics(entity.name, source)
        values = rows["max"].fillna(rows["mean"]) if quantity == WIND_GUST else rows["mean"]
        if quantity == WIND_DIRECTION:
            # The plain mean of 350 and 10 degrees is south.
            is_sound = (rows["is_circular"] == 1) | (rows["max"] - rows["min"] < 180)
            values, lost = values.where(is_sound), lost + int((~is_sound).sum())
        known = _in_latest_unit(values.to_numpy(), rows["unit"], entity, quantity)
        start = rows["time"].to_numpy().round()
        # Where hours begin at half past in UTC, a period counts for the step in which it ends.
        numbers = np.ceil((start + seconds) / step) - 1
        steps = _filled(steps, _means(known, numbers, seconds, step, quantity))
    if lost:
        remarks.warnings.append(
            f"the statistics of {quoted(entity.name)} are no vector means, and are not used in "
            f"{counted(lost, 'row')} where the wind may have crossed north, so north is too rare; "
            "the state class measurement_angle mends those to come"
        )
    return steps


def _from_states(
    name: str, recorder: Recorder, entity: Entity, quantity: str, step: int
) -> pd.Series:
    """By the step's number. A state holds until the next, or until the recorder stops."""
    states = recorder.states(entity.name)
    if states.empty:
        return pd.Series(dtype=float)
    texts = pa.array(states["state"].tolist(), pa.large_string())
    values = parse_numbers(texts, speed_of(quantity), ".").values
    values = _in_latest_unit(values, states["unit"], entity, quantity)
    start = states["time"].to_numpy()
    reported = np.fmax(start, states["reported"].to_numpy())
    stops = np.append(recorder.stops(), np.inf)
    # The last speed holds as long as they usually do; the other quantities last as long as it.
    usual = np.median(np.diff(start)) if len(start) > 1 else 0
    last = max(reported[-1], start[-1] + usual) if quantity == WIND_SPEED else np.inf
    following = np.append(start[1:], last)
    # A calm may last for days with no change.
    patience = np.where(values == 0, 8 * _LONGEST_HOLD, _LONGEST_HOLD)
    end = np.minimum.reduce([following, reported + patience, stops[np.searchsorted(stops, start)]])
    first = start // step
    counts = (np.ceil(end / step) - first).clip(0).astype(np.int64)
    if counts.sum() > limits.MAX_ROWS:
        raise DataError(f"{name} gives over {limits.MAX_ROWS:,} rows; give a longer --step")
    # Each state is cut into a piece for each step that it reaches.
    state = np.repeat(np.arange(len(start)), counts)
    numbers = first[state] + np.arange(len(state)) - (np.cumsum(counts) - counts)[state]
    seconds = np.minimum(end[state], (numbers + 1) * step) - np.maximum(
        start[state], numbers * step
    )
    return _means(values[state], numbers, seconds, step, quantity)


def _means(
    values: np.ndarray, numbers: np.ndarray, seconds: np.ndarray | int, step: int, quantity: str
) -> pd.Series:
    """Of the steps that are at least half covered: the mean by time, or the highest gust."""
    pieces = pd.DataFrame({"value": values, "seconds": seconds}, index=numbers.astype(np.int64))
    pieces = pieces[np.isfinite(pieces["value"]) & (pieces["seconds"] > 0)]

    def total(factors: pd.Series | np.ndarray | int) -> pd.Series:
        return (pieces["seconds"] * factors).groupby(level=0).sum()

    covered = total(1)
    if quantity == WIND_GUST:
        means = pieces["value"].groupby(level=0).max()
    elif quantity == WIND_DIRECTION:
        east, north = (total(part(np.radians(pieces["value"]))) for part in (np.sin, np.cos))
        means = np.degrees(np.arctan2(east, north)).round(4) % 360
        means = means.where(np.hypot(east, north) > 1e-6 * covered)
    else:
        means = total(pieces["value"]) / covered
    return means[covered >= step / 2].dropna()


def _filled(steps: pd.Series, others: pd.Series) -> pd.Series:
    return pd.concat([steps, others[~others.index.isin(steps.index)]]) if len(steps) else others


def _in_latest_unit(
    values: np.ndarray, units: pd.Series, entity: Entity, quantity: str
) -> np.ndarray:
    """The user may have changed the entity's unit. What cannot be converted is left empty."""
    values = values.copy()
    latest = known_unit(speed_of(quantity), entity.unit)
    for written in set(units) - {entity.unit}:
        rows, earlier = (units == written).to_numpy(), known_unit(speed_of(quantity), written)
        if latest and earlier:
            old, new = to_unit(quantity, earlier), to_unit(quantity, latest)
            values[rows] = (values[rows] * old.factor + old.offset - new.offset) / new.factor
        elif quantity != WIND_DIRECTION:
            values[rows] = np.nan
    return values
