"""Text from devices and file names, made fit for a terminal or a page."""

import unicodedata
from typing import List

NAME_LETTERS = 64
LINE_LETTERS = 400
_MORE = "..."


def printable(text: str, letters: int = LINE_LETTERS) -> str:
    """One line, without control characters, direction overrides or lone surrogates."""
    if len(text) > letters:
        text = text[: letters - len(_MORE)] + _MORE
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def width(text: str) -> int:
    """In a terminal's columns."""
    return len(text) if max(text, default="") < "\u0300" else sum(map(_columns, text))


def clip(text: str, columns: int) -> str:
    """The middle goes, as names in a fleet tend to differ at their ends."""
    if width(text) <= columns:
        return text
    room = columns - len(_MORE)
    return _start(text, room - room // 2) + _MORE + _start(text[::-1], room // 2)[::-1]


def wrap(text: str, columns: int) -> List[str]:
    """As `textwrap.wrap`, which takes every character for one column."""
    lines: List[str] = []
    for word in text.split():
        if lines and width(lines[-1]) + 1 + width(word) <= columns:
            lines[-1] += " " + word
            continue
        while word:
            lines.append(_start(word, columns) or word[0])
            word = word[len(lines[-1]) :]
    return lines


def _start(text: str, columns: int) -> str:
    for count, letter in enumerate(text):
        columns -= _columns(letter)
        if columns < 0:
            return text[:count]
    return text


def _columns(letter: str) -> int:
    if unicodedata.category(letter) in ("Mn", "Me"):
        return 0
    return 2 if unicodedata.east_asian_width(letter) in "WF" else 1
