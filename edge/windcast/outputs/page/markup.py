"""Building HTML so that text stays text unless it is marked otherwise."""

from html import escape
from typing import Any, Iterable, Optional, Sequence


class Markup(str):
    """HTML that `tag` has made."""


def join(parts: Iterable[Any]) -> Markup:
    """None is left out."""
    present = (part for part in parts if part is not None)
    return Markup("".join(p if isinstance(p, Markup) else escape(str(p)) for p in present))


def tag(name: str, *children: Any, **attributes: Any) -> Markup:
    """`class_` is written class, and `aria_label` aria-label. None is left out."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Markup(f"<{name}{written}>{join(children)}</{name}>")


def link(text: str, url: Optional[str]) -> Markup:
    """To another site. With anything but an http(s) address, it is only the text."""
    if url and url.lower().startswith(("http://", "https://")):
        return tag("a", text, href=url, rel="noreferrer")
    return join([text])


def table(headings: Sequence[str], rows: Iterable[Sequence[Any]]) -> Markup:
    head = tag("tr", *(tag("th", heading, scope="col") for heading in headings))
    body = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("table", tag("thead", head), tag("tbody", *body))
