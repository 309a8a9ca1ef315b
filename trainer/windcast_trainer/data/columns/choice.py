"""Choosing the column that gives each channel."""

from windcast.canonical_csv import TIME
from windcast.channels import POWER, UNITS, WIND_DIRECTION, WIND_GUST, WIND_SPEED
from windcast.errors import DataError
from windcast_trainer.data.cells import vocabulary
from windcast_trainer.data.cells.codes import usual_unit
from windcast_trainer.data.cells.kinds import Kind, kind_of
from windcast_trainer.data.cells.meanings import Meaning, words_of
from windcast_trainer.data.columns.candidates import (
    Choice,
    canonical_columns,
    components,
    find_candidates,
    named_column,
)
from windcast_trainer.data.columns.evidence import with_evidence
from windcast_trainer.data.findings import NoWindDataError, listed
from windcast_trainer.data.options import ReadOptions
from windcast_trainer.data.table.layout import Layout
from windcast_trainer.data.table.read import Table


def choose_columns(table: Table, options: ReadOptions, taken: set[int]) -> dict[str, Choice]:
    """By channel, wind speed first. `taken` are the columns that give the time."""
    layout = table.layout
    free = [column for column in range(len(layout.names)) if column not in taken]
    canonical = canonical_columns(layout, free)
    given = {
        channel: named_column(table, channel, name, options) if name else None
        for channel, name in options.columns.items()
        if channel != TIME
    }
    used = {choice.column for choice in [*canonical.values(), *given.values()] if choice}
    found = find_candidates(layout, [column for column in free if column not in used])
    settled = {**canonical, **given}
    speed = settled.get(WIND_SPEED) or _choose_speed(table, found, options)
    if WIND_SPEED not in given:
        _check_height(table, speed, options)
    chosen = {WIND_SPEED: speed}
    if WIND_GUST not in given and speed.column != canonical.get(WIND_SPEED, speed).column:
        settled.pop(WIND_GUST, None)  # It belongs with a speed that was not chosen.
    for quantity in list(UNITS)[1:]:
        if quantity in settled:
            choice = settled[quantity]
        elif quantity == WIND_GUST:
            choice = _choose_gust(table, speed, found, options)
        elif quantity == WIND_DIRECTION and speed.northward is not None:
            choice = speed
        else:
            choice = _choose_beside(table, quantity, speed.meaning, found, options)
        if choice:
            chosen[quantity] = choice
    if not options.station:
        chosen |= {name: choice for name, choice in settled.items() if choice and "." in name}
    return with_evidence(layout, chosen, free)


def _choose_speed(table: Table, found: list[Choice], options: ReadOptions) -> Choice:
    flag = options.flag("column", WIND_SPEED, "NAME")
    speeds = [choice for choice in found if choice.meaning.quantity == WIND_SPEED]
    names = [words_of(table.layout.names[choice.column]) for choice in speeds]
    speeds = _prefer(speeds, [not vocabulary.FORCE.intersection(words) for words in names])
    speeds = speeds or components(table.layout)
    if not speeds:
        lack = "no column that is named like a mean wind speed (a gust or a maximum is none)"
        raise NoWindDataError(
            f"{table.name} has {lack if table.layout.has_header else 'no header'}; "
            f"give the column's name or number with {flag}: there are {table.labels()}"
        )
    heights = {choice.meaning.height for choice in speeds if choice.meaning.height is not None}
    if options.height is not None and heights and options.height not in heights:
        known = listed(f"{height:g}" for height in sorted(heights))
        raise DataError(
            f"{table.name} has no wind speed at {options.height:g} m; give --height one of {known}"
        )
    best = [choice for choice in speeds if choice.meaning.height == options.height]
    if options.height is not None and not best:  # As in ws_100, which has no unit to its height.
        best = [choice for choice in speeds if f"{options.height:g}" in choice.meaning.labels]
    if options.height is None or not best:
        best = _at_usual_height(table.layout, _with_numbers(table.layout, speeds))
    best = _of_each_row(table.layout, best)
    best = _prefer(best, [choice.meaning.of_wind for choice in best])
    best = _prefer(best, [not choice.meaning.labels for choice in best])
    best = _prefer(best, [choice.meaning.is_mean for choice in best])
    gust_units = {_unit(table.layout, c) for c in found if c.meaning.quantity == WIND_GUST}
    if _differ_only_in_unit(best) and gust_units == {None}:  # The gust will take the speed's unit.
        best = _prefer(best, [_unit(table.layout, choice) is None for choice in best])
    best = _prefer(best, [_unit(table.layout, choice) == "m/s" for choice in best])
    if _differ_only_in_unit(best):
        best = _prefer(best, [choice.meaning.unit is not None for choice in best])[:1]
    if len(best) > 1 and not _on_one_mast(table.layout, best) and not table.layout.format.columns:
        raise DataError(
            f"{table.name} has several wind speeds: {table.labels([c.column for c in best])}; "
            f"choose one, by name or number, with {flag}"
        )
    if others := [choice.column for choice in speeds if choice is not best[0]]:
        remedy = f"--height or {flag}" if len(heights) > 1 and not options.station else flag
        table.findings.notes.append(f"other wind speeds ({remedy}): {table.labels(others)}")
    return best[0]


def _on_one_mast(layout: Layout, speeds: list[Choice]) -> bool:
    """Two booms at one height see the same wind. Two turbines do not."""
    booms = {*vocabulary.COMPASS.split(), "a", "b", "c"}
    return all(
        choice.meaning.height is not None
        and all(label in booms or label.isdecimal() for label in choice.meaning.labels)
        and not vocabulary.IDENTITY.intersection(words_of(layout.names[choice.column]))
        for choice in speeds
    )


def _at_usual_height(layout: Layout, speeds: list[Choice]) -> list[Choice]:
    """At the format's usual height, or else the highest, which is nearest to a turbine's hub."""
    heights = [choice.meaning.height for choice in speeds if choice.meaning.height is not None]
    if not heights:
        return speeds
    height = layout.format.height if layout.format.height in heights else max(heights)
    return [choice for choice in speeds if choice.meaning.height == height]


def _check_height(table: Table, speed: Choice, options: ReadOptions) -> None:
    if options.height is None or f"{options.height:g}" in speed.meaning.labels:
        return
    if speed.meaning.height is None:
        table.findings.warnings.append("--height chose nothing: no wind speed here names a height")


def _choose_gust(
    table: Table, speed: Choice, found: list[Choice], options: ReadOptions
) -> Choice | None:
    """Only that of the chosen anemometer: the gust at another height or turbine is another wind."""
    layout, own = table.layout, speed.meaning
    is_alone = all(c.column == speed.column for c in found if c.meaning.quantity == WIND_SPEED)

    def belongs(gust: Meaning) -> bool:
        if layout.format.columns or (gust.height, gust.labels) == (own.height, own.labels):
            return True
        # Some loggers give each column a serial number.
        strange = {word for word in gust.labels - own.labels if word.isalpha() or len(word) < 4}
        level = gust.height == own.height or None in (gust.height, own.height)
        return is_alone and level and not strange

    def says_gust(choice: Choice) -> bool:
        return bool(vocabulary.GUST.intersection(words_of(layout.names[choice.column])))

    gusts = [choice for choice in found if choice.meaning.quantity == WIND_GUST]
    fitting = _with_numbers(layout, [choice for choice in gusts if belongs(choice.meaning)])
    if gusts and not fitting:
        table.findings.notes.append(
            f"not read, as of another height or sensor: {table.labels([c.column for c in gusts])}; "
            f"to take one as the gust, give {options.flag('column', WIND_GUST, 'NAME')}"
        )
    # Beside a gust, a maximum is that of single samples, or of means.
    return next(iter(_prefer(fitting, list(map(says_gust, fitting)))), None)


def _choose_beside(
    table: Table, quantity: str, speed: Meaning, found: list[Choice], options: ReadOptions
) -> Choice | None:
    """The column of another quantity that belongs best with the chosen wind speed."""

    def is_plain(meaning: Meaning) -> bool:
        # "Gearbox temperature" is not the air's, and "T2 power" is not that of turbine T1.
        strange = {word for word in meaning.labels - speed.labels if word.isalpha()}
        strange -= set(vocabulary.COMPASS.split())
        of_nacelle = "nacelle" in meaning.labels and quantity != POWER
        return meaning.of_wind or not (strange or of_nacelle)

    def distance(choice: Choice) -> tuple[float, int, int, bool, bool, bool]:
        own = choice.meaning
        apart = abs((own.height or 0) - (speed.height or 0))
        may_be_indoors = "in" in words_of(table.layout.names[choice.column])
        shared = len(own.labels & speed.labels)
        return apart, -shared, len(own.labels), not own.of_wind, may_be_indoors, not own.is_mean

    fitting = [c for c in found if c.meaning.quantity == quantity and is_plain(c.meaning)]
    fitting = sorted(_of_each_row(table.layout, _with_numbers(table.layout, fitting)), key=distance)
    if not fitting:
        return None
    tied = [choice.column for choice in fitting if distance(choice) == distance(fitting[0])]
    if len(tied) > 1 and not table.layout.format.columns:
        verdict = "none" if quantity == POWER else "the first"
        table.findings.notes.append(
            f"{quantity} could be {table.labels(tied)}: {verdict} is read; "
            f"choose with {options.flag('column', quantity, 'NAME')}"
        )
        if quantity == POWER:
            return None
    return fitting[0]


def _unit(layout: Layout, choice: Choice) -> str | None:
    return choice.meaning.unit or usual_unit(layout.names[choice.column])


def _differ_only_in_unit(speeds: list[Choice]) -> bool:
    places = {(choice.meaning.height, choice.meaning.labels) for choice in speeds}
    return len(places) == 1 and len({choice.meaning.unit for choice in speeds}) == len(speeds)


def _of_each_row(layout: Layout, choices: list[Choice]) -> list[Choice]:
    """Beside a row's own value, a day's or a month's is a summary."""
    names = [words_of(layout.names[choice.column]) for choice in choices]
    return _prefer(choices, [not {"daily", "monthly"}.intersection(words) for words in names])


def _with_numbers(layout: Layout, choices: list[Choice]) -> list[Choice]:
    kinds = [set(map(kind_of, layout.cells(choice.column))) for choice in choices]
    return _prefer(choices, [Kind.NUMBER in found for found in kinds])


def _prefer(choices: list[Choice], better: list[bool]) -> list[Choice]:
    return [choice for choice, wanted in zip(choices, better, strict=True) if wanted] or choices
