"""Reading TOML tables strictly: each component takes its own keys, and the rest are errors."""

import math
import sys
from pathlib import Path
from typing import Any, Callable, Dict, Iterable, List, Optional, Tuple, TypeVar

from windcast.common.encoding import encoding_of
from windcast.common.quantities import parse_duration, parse_size
from windcast.errors import ConfigError, WindcastError

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

MAX_FILE_BYTES = 8_000_000
LONGEST_SECONDS = 3e9
"""A century. A longer duration means the same, and would overflow the system's timers."""
T = TypeVar("T")


class Table:
    """One table. A getter without a default requires its key; `finish` refuses unknown keys.

    For a key that may be absent and has no default: `table.text("x") if table.has("x") else None`.
    """

    def __init__(self, values: Dict[str, Any], where: str, folder: Path) -> None:
        self.where = where
        self.folder = folder
        self._values = values
        self._known: List[str] = []
        self._children: List[Table] = []

    def has(self, key: str) -> bool:
        self._known.append(key)
        return key in self._values

    def names(self) -> List[str]:
        """The keys present, for tables whose keys the user chooses."""
        return list(self._values)

    def value(self, key: str, kinds: Tuple[type, ...], expected: str, default: Any = None) -> Any:
        if not self.has(key):
            if default is None:
                raise self._missing(key, expected)
            return default
        if type(self._values[key]) not in kinds:
            # The value is not quoted: it may be a password.
            raise self.error(key, "must be " + expected)
        return self._values[key]

    def text(self, key: str, default: Optional[str] = None) -> str:
        return self.value(key, (str,), "text in quotes", default)

    def texts(self, key: str, default: Optional[List[str]] = None) -> List[str]:
        """A list of texts; a single text counts as a list of one."""
        expected = "text in quotes, or a list of such"
        found = self.value(key, (str, list), expected, default)
        items = [found] if isinstance(found, str) else found
        if not all(isinstance(item, str) for item in items):
            raise self.error(key, "must be " + expected)
        return items

    def choice(self, key: str, choices: Iterable[str], default: Optional[str] = None) -> str:
        names = list(choices)
        expected = "one of " + ", ".join(f'"{name}"' for name in names)
        found = self.value(key, (str,), expected, default)
        if found.lower() not in names:
            raise self.error(key, f"must be {expected}, not {found!r}")
        return found.lower()

    def flag(self, key: str, default: bool) -> bool:
        return self.value(key, (bool,), "true or false", default)

    def integer(
        self, key: str, default: Optional[int] = None, low: float = 0, high: float = math.inf
    ) -> int:
        found = self.value(key, (int,), "a whole number", default)
        self._check_range(key, found, low, high)
        return found

    def number(
        self,
        key: str,
        default: Optional[float] = None,
        low: float = -math.inf,
        high: float = math.inf,
    ) -> float:
        found = self.value(key, (int, float), "a number", default)
        self._check_range(key, found, low, high)
        return float(found)

    def duration(self, key: str, default: Optional[str] = None) -> float:
        found = self.value(key, (str, int, float), 'a duration such as "10min"', default)
        return min(self.convert(key, parse_duration, str(found)), LONGEST_SECONDS)

    def size(self, key: str, default: Optional[str] = None) -> int:
        found = self.value(key, (str, int), 'a size such as "256kB"', default)
        return self.convert(key, parse_size, str(found))

    def path(self, key: str, default: Optional[str] = None) -> Path:
        text = self.text(key, default)
        if not text.strip():
            raise self.error(key, "is empty; give a path, or leave the key out")
        if "\0" in text:
            raise self.error(key, "holds a NUL character, which no path can; remove it")
        return self.folder / text

    def content(self, key: str) -> bytes:
        """The start of the file that the key names."""
        path = self.path(key)
        try:
            with path.open("rb") as file:
                return file.read(65535)
        except OSError as error:
            raise self.error(
                key, f"cannot be read: {path}: {error.strerror}; check the path and its permissions"
            ) from error

    def secret(self, key: str) -> Optional[str]:
        """The text of `key`, or of the file that `key_file` names, or None if neither is set."""
        file_key = key + "_file"
        if not self.has(file_key):
            return self.text(key) if self.has(key) else None
        if self.has(key):
            raise self.error(file_key, f"and `{key}` are both set; remove one")
        try:
            return self.content(file_key).decode("utf-8-sig").rstrip("\r\n")
        except UnicodeDecodeError:
            # Not chained: the decoding error would quote the secret's bytes.
            raise self.error(file_key, "is not UTF-8 text; save it again as UTF-8") from None

    def table(self, key: str) -> "Table":
        return self._child(self.value(key, (dict,), f"a table, written [{key}]"), f"[{key}]")

    def tables(self, key: str) -> List["Table"]:
        expected = f"a list of tables, each written [[{key}]]"
        found = self.value(key, (list,), expected, [])
        if not all(isinstance(item, dict) for item in found):
            raise self.error(key, "must be " + expected)
        return [self._child(item, f"[[{key}]] {n}") for n, item in enumerate(found, 1)]

    def convert(self, key: str, parse: Callable[[str], T], text: str) -> T:
        """Apply `parse`, and say where the text stood if it is refused."""
        try:
            return parse(text)
        except WindcastError as error:
            raise self.error(key, f"is wrong: {error}") from error

    def error(self, key: str, complaint: str) -> ConfigError:
        return ConfigError(f"{self.where}: `{key}` {complaint}")

    def finish(self) -> None:
        """Refuse any key, here or in a table below, that nobody asked for."""
        for key in self._values:
            if key not in self._known:
                close = _closest(key.lower(), self._known, 0.6)
                known = ", ".join(sorted(set(self._known)))
                remedy = f"did you mean `{close}`?" if close else f"remove it, or use: {known}"
                raise ConfigError(f"{self.where}: unknown key `{key}`; {remedy}")
        for child in self._children:
            child.finish()

    def _child(self, values: Dict[str, Any], label: str) -> "Table":
        self._children.append(Table(values, f"{self.where}, {label}", self.folder))
        return self._children[-1]

    def _missing(self, key: str, expected: str) -> ConfigError:
        unread = {name.lower(): name for name in self._values if name not in self._known}
        close = _closest(key, list(unread), 0.7)
        if close:
            return self.error(key, f"is missing; is `{unread[close]}` a misspelling of it?")
        return self.error(key, f"is missing; add it, as {expected}")

    def _check_range(self, key: str, number: float, low: float, high: float) -> None:
        # TOML's integers have any length, and math.isfinite overflows on a long one.
        if not (abs(number) <= sys.float_info.max and low <= number <= high):
            shown = "a longer number" if abs(number) > 1e20 and type(number) is int else number
            raise self.error(key, f"must lie between {low:g} and {high:g}, not {shown}")


def _closest(word: str, words: List[str], cutoff: float) -> Optional[str]:
    import difflib  # Late: only a mistake needs it, and a daemon would hold it for years.

    return next(iter(difflib.get_close_matches(word, words, 1, cutoff)), None)


def load_table(path: Path) -> Table:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise ConfigError(f"cannot read {path}: {error.strerror}; check the path") from error
    if len(content) > MAX_FILE_BYTES:
        raise ConfigError(f"{path} is too large for a configuration file; check the path")
    try:
        values = tomllib.loads(content.decode(encoding_of(content)))
    except UnicodeDecodeError as error:
        raise ConfigError(f"{path} is not UTF-8 text; save it again as UTF-8") from error
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(f"{path} is not valid TOML: {error}; correct that line") from error
    except RecursionError as error:
        raise ConfigError(f"{path} nests its lists or tables too deeply; correct it") from error
    except ValueError as error:
        raise ConfigError(f"{path} holds a value that cannot be read: {error}") from error
    return Table(values, str(path), path.absolute().parent)
