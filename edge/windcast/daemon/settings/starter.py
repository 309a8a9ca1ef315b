"""What fits the starter to a site: the configuration's keys, and the flags of the same names."""

import re
from typing import Optional

from windcast.bundles.format import MAX_HORIZON, MAX_STEP_SECONDS
from windcast.common.names import check_site
from windcast.common.quantities import parse_duration
from windcast.common.settings import Table
from windcast.daemon.switching import StarterSettings
from windcast.errors import WindcastError

DEFAULT_COVERAGE = 0.9
DEFAULT_HORIZON = 6
_KEYS = ("site", "step", "phase", "horizon", "coverage", "pretrained")
_EXAMPLES = {"site": 'site = "roof"', "step": 'step = "10min"'}


def read_starter(table: Table) -> Optional[StarterSettings]:
    """None if the configuration has none of the starter's keys."""
    given = [key for key in _KEYS if table.has(key)]
    if not given:
        return None
    if table.has("bundle"):
        keys = " and ".join(f"`{key}`" for key in given)
        raise table.error(
            "bundle",
            f"holds its own settings, so it cannot go with {keys}; remove {keys} to serve that "
            "bundle, or remove `bundle` to serve the starter",
        )
    for key, example in _EXAMPLES.items():
        if key not in given:
            raise table.error(
                key,
                f"is missing, and the starter needs it beside `{given[0]}`; add a line such as "
                f"{example} above the first table",
            )
    step = table.convert("step", parse_step, _duration(table, "step"))
    phase = table.convert("phase", lambda t: parse_phase(t, step), _duration(table, "phase", "0"))
    horizon = table.integer("horizon", DEFAULT_HORIZON, 1, MAX_HORIZON)
    coverage = table.number("coverage", DEFAULT_COVERAGE)
    if not 0 < coverage < 1:
        raise table.error("coverage", f"must lie between 0 and 1, such as 0.9, not {coverage:g}")
    site = table.convert("site", check_site, table.text("site"))
    pretrained = table.path("pretrained") if "pretrained" in given else None
    return StarterSettings(site, step, phase, coverage, pretrained, horizon)


def parse_step(text: str) -> int:
    seconds = _whole_seconds(text)
    if not 1 <= seconds <= MAX_STEP_SECONDS:
        raise WindcastError(f"a step must last from 1 s to 1 day, such as 10min, not {text!r}")
    return seconds


def parse_phase(text: str, step_seconds: int) -> int:
    seconds = 0 if re.fullmatch(r"0+\s*(s|m|min|h)?", text.strip()) else _whole_seconds(text)
    if seconds >= step_seconds:
        raise WindcastError(f"the phase must be shorter than the step, and {text!r} is not")
    return seconds


def _whole_seconds(text: str) -> int:
    seconds = parse_duration(text)
    if abs(seconds - round(seconds)) > 1e-7:
        raise WindcastError(f"{text!r} is no whole number of seconds; round it")
    return round(seconds)


def _duration(table: Table, key: str, default: Optional[str] = None) -> str:
    return str(table.value(key, (str, int, float), 'a duration such as "10min"', default))
