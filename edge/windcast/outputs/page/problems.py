"""Health's problems as the page lists them: each once, and in an owner's words."""

import re
from typing import Dict, Iterable, List

from windcast.common.times import parse_time
from windcast.outputs.page.markup import Markup, join, tag
from windcast.outputs.page.step_table import USUAL_WIND
from windcast.outputs.page.times import DAY, ZONE, local

_CODE = re.compile("`([^`]*)`")
_STAMP = re.compile(r"(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ)")
_CHANNEL = re.compile(r"(?<!\S)wind_(speed|gust|direction)(?![\w/:])")


def problem_items(problems: Iterable[str]) -> List[Markup]:
    """Parts with the same fault, such as a sensor and the output at one broker, share an item."""
    parts_by_fault: Dict[str, List[str]] = {}
    for problem in dict.fromkeys(problems):
        part, _, fault = problem.partition(": ")
        parts_by_fault.setdefault(fault or problem, []).extend([part] if fault else [])
    items = []
    for fault, parts in parts_by_fault.items():
        text = f"{' and '.join(parts)}: {fault}" if parts else fault
        # The key keeps a selection on its own problem while others come and go.
        items.append(tag("li", _in_plain_words(text), data_key=fault))
    return items


def _in_plain_words(text: str) -> Markup:
    """What stands between backticks is a command or a key, and stays as it is."""
    parts = enumerate(_CODE.split(text))
    return join(tag("code", part) if number % 2 else _prose(part) for number, part in parts)


def _prose(text: str) -> Markup:
    text = _CHANNEL.sub(r"wind \1", re.sub(r"\bclimatology\b", USUAL_WIND, text))
    parts = enumerate(_STAMP.split(text))
    return join(_time(part) if number % 2 else part for number, part in parts)


def _time(stamp: str) -> str:
    """With the year, since the problem may be a wrong clock."""
    try:
        return local(parse_time(stamp), f"{DAY} %Y %H:%M {ZONE}")
    except ValueError:  # A problem may quote whatever a sensor has sent.
        return stamp
