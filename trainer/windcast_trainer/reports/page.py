"""What a page is made of, and its rendering. The template escapes all text."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources
from typing import ClassVar

import jinja2

from windcast.version import __version__


@dataclass(frozen=True)
class Text:
    kind: ClassVar[str] = "text"
    text: str
    tone: str = "plain"
    """Or "lead" for a verdict, or "caution"."""


@dataclass(frozen=True)
class Figures:
    kind: ClassVar[str] = "figures"
    items: Sequence[tuple[str, str]]
    """Each a value and what it is."""


@dataclass(frozen=True)
class Table:
    kind: ClassVar[str] = "table"
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


@dataclass(frozen=True)
class Chart:
    kind: ClassVar[str] = "chart"
    title: str
    caption: str
    data_url: str


@dataclass(frozen=True)
class Listing:
    kind: ClassVar[str] = "listing"
    title: str
    lines: Sequence[str]


Block = Text | Figures | Table | Chart | Listing


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]


def render(site: str, period: str, sections: Sequence[Section]) -> str:
    text = resources.files(__package__).joinpath("page.html").read_text("utf-8")
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    template = environment.from_string(text)
    return template.render(site=site, period=period, sections=sections, version=__version__)


def percent(share: float, digits: int = 0) -> str:
    return f"{round(100 * share, digits) + 0.0:.{digits}f}\xa0%"
