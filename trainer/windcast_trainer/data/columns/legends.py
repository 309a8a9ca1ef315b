"""What the text around a table says of its columns and their units."""

import itertools
import re

from windcast.channels import WIND_SPEED
from windcast_trainer.data.cells import vocabulary
from windcast_trainer.data.cells.kinds import plain
from windcast_trainer.data.cells.meanings import known_unit, words_of
from windcast_trainer.data.table.layout import Layout

_MENTION = re.compile(
    r"(?<![a-z/])(0[.,]1 ?|1/10 ?|tenths? (?:of )?(?:an? )?|zehntel ?|dixi[eè]mes de )?"
    r"(c?m/s(?:ec)?|m[ .]s\^?[-−]1|km/(?:h|hr|t|u)|kmh|kph|mph|ft/s|knots?|kts|knoten|knopen"
    r"|n(?:oe|œ)uds|nudos|solmua|beaufort|bft|(?:miles|kilomet(?:er|re)s) per hour"
    r"|met(?:er|re)s per second"
    # These are also parts of names, so they count only where a unit would stand.
    r"|(?:(?<=[(\[=])|(?<=[:=] )|(?<=\b[ie]n )|(?<=\bi )|(?<=unit )|(?<=units ))"
    r"(?:kn|kt|knop|nodi))(?![a-z])"
)


def column_legends(layout: Layout) -> dict[str, str]:
    """What lines above the table, such as "wdsp: Mean wind speed (knot)", say of its columns."""
    legends = {}
    for row, next_row in itertools.pairwise([*layout.above, []]):
        for key, value in zip(row, next_row, strict=False):
            if plain(key).endswith(" units"):  # "Pressure Units", with "mbar" under it.
                legends[plain(key).removesuffix(" units")] = f"({value})"
        match = re.match(r"[#\s]*(\w+)(?:\s*[:=]|\s+-|\s\s)[-\s]*([^)]*\)?)", "  ".join(row))
        if match and len(row) <= 3 and re.search(r"\(.*\)", match[2]):
            legends[plain(match[1])] = match[2]
    return legends


def mentioned_units(layout: Layout, column: int) -> list[str]:
    """The units of speed that the file mentions: in what it says of this column, if anything."""
    lines = [plain(" ".join(row)) for row in layout.above]
    clauses = [clause for line in lines for clause in re.split(r"[;|]|[,.] ", line)]
    own = re.escape(plain(layout.names[column]))
    by_name = [text for text in lines if own and re.match(rf"\W*{own}\s*[:=-]", text)]
    of_speed = [text for text in clauses if _is_of_mean_wind(text)]
    others = vocabulary.OTHER_THINGS[WIND_SPEED] | {"bft", "beaufort"}
    header = [f"{name} {below}" for name, below in zip(layout.names, layout.below, strict=True)]
    rest = [text for text in [*clauses, *header] if not others.intersection(words_of(text))]
    for texts in (by_name, of_speed, rest):
        if found := _MENTION.findall(plain("\n".join(texts))):
            units = {
                "0.1 " * bool(tenth) + (known_unit(WIND_SPEED, unit) or unit)
                for tenth, unit in found
            }
            return sorted(units)
    return []


def _is_of_mean_wind(text: str) -> bool:
    words = set(words_of(text))
    return bool(words & vocabulary.WIND) and not words & (vocabulary.GUST | vocabulary.MAXIMUM)
