"""What a column's name says: its quantity, unit and height."""

import functools
import re
import unicodedata
from dataclasses import dataclass, replace

from windcast.channels import HUMIDITY, TEMPERATURE, UNITS, WIND_DIRECTION, WIND_GUST, WIND_SPEED
from windcast.common.units import Unit, find_unit, speed_of
from windcast.errors import WindcastError
from windcast_trainer.data.cells import vocabulary as vocab

_PARTS = vocab.WIND.union(
    *vocab.QUANTITIES.values(),
    *vocab.OTHER_THINGS.values(),
    vocab.FILLERS,
    vocab.NOT_THE_MEAN,
    vocab.FORCE,
    vocab.TIME,
    vocab.IDENTITY,
    ["mph", "kph", "kmh", "kmph", "knots", "kts", "mps", "ms", "deg", "degree", "kw", "id"],
)
_WORD = re.compile(r"[^\W\d_]+|\d+(?:\.\d+)?|[%°]")
_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_PERIOD = re.compile(
    r"(?<![a-z\d])(1|2|5|10|15|30|60)[- ]?(min(ut(e|en|o))?s?|mn)(?![a-z])", re.IGNORECASE
)
_GUST_PERIOD = re.compile(r"(?<![a-z\d.])[235]-?s(ec(ond)?s?)?(?![a-z])")
_UNACCENTED = str.maketrans(
    {"ı": "i", "ø": "o", "ł": "l", "ð": "d", "æ": "ae", "œ": "oe", "ß": "ss"}
)
_HEIGHT = re.compile(r"(\d+(?:\.\d+)?)[ _]?(m|meters?|metres?|ft)(?![a-z/]| s-1)")
_AFTER_HEIGHT = re.compile(
    r"(\d(?<!0\.1)(?:m|ft))(?=[a-z])([nsew]{0,3})(?=_?(?:avg|mean|max|min|gust|std|sd)?\b)"
)
"""A boom's side or a statistic, as in SPD80MNMAX, where no change of case parts the words."""


@dataclass(frozen=True)
class Meaning:
    quantity: str
    unit: str | None = None
    """As the file states it, even if it is not one that we know."""
    height: float | None = None
    labels: frozenset[str] = frozenset()
    """The words and numbers that are left over, such as a turbine's name."""
    is_mean: bool = False
    """The name says so."""
    of_wind: bool = False


def words_of(text: str) -> list[str]:
    """The words of WindSpeed_80m, "wind speed (80 m)" and WINDSPEED80M are the same."""
    return [part for word in _WORD.findall(_folded(text)) for part in _split(word) or (word,)]


@functools.lru_cache(maxsize=20_000)
def meaning_of(name: str, below: str = "") -> Meaning | None:
    """`below` is the text under the name in the header, such as its unit."""
    if not_the_mean(f"{name} {below}"):
        return None
    text, height = split_height(name)
    return _meaning(words_of(_PERIOD.sub(" ", text)), height, name, below)


@functools.lru_cache(maxsize=20_000)
def gust_meaning(name: str, below: str = "") -> Meaning | None:
    """If the column is named like a gust, or like the maximum of a wind speed."""
    text, height = split_height(name)
    words = words_of(_GUST_PERIOD.sub(" ", _PERIOD.sub(" ", text)))
    said, marks = {*words, *words_of(below)}, vocab.GUST | vocab.MAXIMUM
    if not said & marks or said & vocab.NOT_THE_GUST or not_the_mean(" ".join(said - marks)):
        return None
    rest = [word for word in words if word not in marks] + ["speed"] * bool(said & vocab.GUST)
    speed = _meaning(rest, height, name, below)
    return replace(speed, quantity=WIND_GUST) if speed and speed.quantity == WIND_SPEED else None


def any_meaning(name: str) -> Meaning | None:
    """That of a mean or of a gust."""
    return meaning_of(name) or gust_meaning(name)


def _meaning(words: list[str], height: float | None, name: str, below: str) -> Meaning | None:
    quantity = _quantity(words, words_of(below), height)
    if not quantity or vocab.OTHER_THINGS[quantity].intersection(words):
        return None
    named = vocab.WIND | vocab.QUANTITIES[quantity] | vocab.LETTERS.get(quantity, frozenset())
    _, others = _take_unit(quantity, words)
    if quantity in (TEMPERATURE, HUMIDITY) and _is_indoors(words, below):
        others = [*others, "indoor"]  # Anywhere else, "in" leads to a unit.
    return Meaning(
        quantity,
        unit_in(quantity, name, below),
        height,
        frozenset(others) - named - vocab.FILLERS - vocab.FORCE,
        is_mean=bool(vocab.MEAN.intersection(words + words_of(below))),
        of_wind=bool(vocab.WIND.intersection(words)),
    )


def _is_indoors(words: list[str], below: str) -> bool:
    return words[:1] == ["in"] or (words[-1:] == ["in"] and not below)


def not_the_mean(name: str) -> bool:
    words = words_of(_PERIOD.sub(" ", name))
    return bool(vocab.NOT_THE_MEAN.intersection(words)) or any(
        part in word for word in words for part in vocab.NOT_THE_MEAN_PARTS
    )


def without_asides(name: str) -> str:
    """The name up to its first bracket, where its unit or a remark begins."""
    return re.sub(r"(?<=.)[(\[].*", "", name).rstrip()


def split_height(name: str) -> tuple[str, float | None]:
    """The name without its height, and that height in metres."""
    text = _folded(name)
    match = _HEIGHT.search(text)
    if not match:
        return text, None
    metres = float(match[1]) * (0.3048 if match[2] == "ft" else 1)
    return f"{text[: match.start()]} {text[match.end() :]}", round(metres, 2)


def unit_in(quantity: str, name: str, below: str = "") -> str | None:
    """The unit in a name or under it. What stands in a unit's place counts even if unknown."""
    text = _PERIOD.sub(" ", split_height(name)[0])
    for place in (below, text):
        if unit := _take_unit(quantity, words_of(place))[0]:
            return unit
    places = [below, *re.findall(r"[(\[]([^)\]]*)", text), *re.findall(r"bft|beaufort", text)]
    for place in places:
        words = set(words_of(place)) - vocab.FILLERS - _PARTS
        if quantity in (WIND_SPEED, WIND_GUST) and any(word.isalpha() for word in words):
            return place.strip()
    return None


def to_unit(quantity: str, spelling: str) -> Unit:
    """Raises a WindcastError that lists the units, if this is none of them."""
    if spelling in (rare := vocab.RARE_UNITS.get(speed_of(quantity), {})):
        return rare[spelling]
    if spelling.startswith("0.1 "):
        whole = to_unit(quantity, spelling[4:])
        return Unit(whole.factor / 10, whole.offset)
    return find_unit(quantity, spelling)


def known_unit(quantity: str, text: str) -> str | None:
    """The unit that this text spells, with nothing else beside it."""
    unit, others = _take_unit(quantity, words_of(text))
    return None if others else unit


def _quantity(words: list[str], below: list[str], height: float | None) -> str | None:
    for quantity, names in vocab.QUANTITIES.items():
        if names.intersection(words):
            return quantity
    if vocab.FORCE.intersection(words) and vocab.WIND.intersection(words):
        return WIND_SPEED
    # No word names it, so a unit must, and no unknown word may hint at something else.
    for quantity in UNITS:
        unit, others = _take_unit(quantity, words + below)
        letters = vocab.LETTERS.get(quantity, frozenset())
        rest = {word for word in others if word.isalpha()} - vocab.FILLERS - vocab.WIND
        if height is not None:
            rest -= set(vocab.COMPASS.split())  # The boom that the sensor is on.
        if rest & letters and rest <= letters and (unit or height is not None):
            return quantity
        needs_a_word = quantity == HUMIDITY or (
            quantity == WIND_DIRECTION and not vocab.WIND.intersection(words)
        )
        if unit and not rest and not needs_a_word and (others or len(unit) > 1):
            return quantity
    rest = set(words) - vocab.FILLERS
    is_mean_wind = rest and rest <= vocab.WIND and vocab.MEAN.intersection(words)
    return WIND_SPEED if is_mean_wind or rest == {"wind"} else None


def _take_unit(quantity: str, words: list[str]) -> tuple[str | None, list[str]]:
    """The longest run of words that spells a unit, and the other words."""
    for length in (4, 3, 2, 1):
        for start in range(len(words) - length, -1, -1):
            if unit := _spelled(quantity, tuple(words[start : start + length])):
                others = words[:start] + words[start + length :]
                tenths = {"0.1", "tenths", "tenth", "zehntel", "dixiemes", "decimas", "tienden"}
                if tenths.intersection(others):
                    return f"0.1 {unit}", [word for word in others if word not in tenths]
                return unit, others
    return None, words


@functools.lru_cache(maxsize=100_000)
def _spelled(quantity: str, words: tuple[str, ...]) -> str | None:
    joined = "".join(words)
    aliases = [unit for unit, spellings in vocab.UNIT_SPELLINGS.items() if joined in spellings]
    for spelling in [*aliases, joined, "/".join(words)]:
        try:
            unit = to_unit(quantity, spelling)
        except WindcastError:
            continue
        usual = [*vocab.UNIT_SPELLINGS, "Pa", "kPa", "inHg", "mmHg", "MW"]
        return next((name for name in usual if _same(quantity, name, unit)), spelling)
    return None


def _same(quantity: str, spelling: str, unit: Unit) -> bool:
    try:
        return to_unit(quantity, spelling) == unit
    except WindcastError:
        return False


def _folded(text: str) -> str:
    text = unicodedata.normalize("NFKD", text[:200].replace("º", "°").replace("Â°", "°"))
    text = re.sub(r"(?<![\d,])0,1(?!\d)", "0.1", text)
    text = "".join(letter for letter in text if not unicodedata.combining(letter))
    text = unicodedata.normalize("NFC", _HUMP.sub(" ", text)).lower().translate(_UNACCENTED)
    return _AFTER_HEIGHT.sub(r"\1 \2 ", text)


@functools.lru_cache(maxsize=100_000)
def _split(word: str) -> tuple[str, ...]:
    """A compound such as "avgwindspeed" as known words, or nothing if it is not made of them."""
    if word in _PARTS:
        return (word,)
    for cut in range(len(word) - 2, 1, -1):
        is_long_enough = cut > 2 or not word.isascii() or word[:2] in ("ws", "wd", "hi")
        if is_long_enough and word[:cut] in _PARTS and (rest := _split(word[cut:])):
            return (word[:cut], *rest)
    return ()
