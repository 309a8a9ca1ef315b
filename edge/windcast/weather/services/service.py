"""What each weather service provides, and the reading of values and units, which they share."""

import abc
from typing import Any, Dict, List, NamedTuple, Optional, Tuple

from windcast.common.units import find_unit
from windcast.errors import WindcastError

AHEAD_HOURS, PAST_HOURS = 120, 6

Rows = List[Tuple[float, Dict[str, Optional[float]]]]
"""Unix seconds, and the channels' values in canonical units."""


class Query(NamedTuple):
    """What is asked for. The optional fields are named as their keys are."""

    latitude: float
    longitude: float
    height: Optional[float] = None
    model: Optional[str] = None
    offshore: bool = False


class Credit(NamedTuple):
    """What the licence asks to be shown with the data."""

    text: str
    url: str
    licence: str
    licence_url: str


class Service(abc.ABC):
    title: str
    host: str
    path: str
    credit: Credit
    options: Tuple[str, ...] = ()
    """The optional fields of a `Query` that it heeds."""
    key_parameter: Optional[str] = None
    """The name of the API key in a request, if it takes one."""
    host_with_key: Optional[str] = None
    contact_domain: Optional[str] = None
    """The servers of this domain must be told whom to contact."""

    @abc.abstractmethod
    def parameters(self, query: Query) -> Dict[str, str]:
        """Those of the request, apart from the key."""

    @abc.abstractmethod
    def parse(self, reply: Any, query: Query) -> Tuple[Optional[float], Rows]:
        """When the run was issued, if the JSON says so, and its rows.

        Raises WindcastError, or one of `validation.MALFORMED` for JSON of another shape.
        """

    def needs_contact(self, host: Optional[str]) -> bool:
        domain = self.contact_domain
        return domain is not None and f".{host}".rstrip(".").endswith("." + domain)


def coordinate(degrees: float) -> str:
    """To four decimals, or about 10 m. MET Norway refuses more."""
    return f"{round(degrees, 4) + 0.0:.4f}".rstrip("0").rstrip(".")


def canonical(channel: str, value: Any, unit: Any) -> Optional[float]:
    """A null is missing whatever its unit: a variable that a model lacks has none."""
    if value is None:
        return None
    if type(value) not in (int, float):
        raise TypeError(f"a value of {channel} is not a number")
    if not isinstance(unit, str):
        raise WindcastError(f"it gives no unit for {channel}")
    return round(find_unit(channel, unit).to_canonical(value), 3)
