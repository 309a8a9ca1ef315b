"""The numbers that name the files of the step log and of the weather model's runs.

A number has twenty digits: when the file began, as YYYYMMDDhhmmss in UTC, and six that stand for
the device. So two devices' files can lie in one folder. Release 0.1.0, which counts from 000001
and sees only names that are all digits, goes on from the highest.

Numbers rise from file to file, whatever the clock does, but are not consecutive. Order files by
`log_scan.number_of`, and take no time from a name. The numbers exceed 64 bits: in JSON, send them
as text.
"""

import re
import zlib
from typing import Iterable

from windcast.common.times import format_time

_TAGS = 10**6
_FIRST_WITH_A_TAG = 10**19


def next_number(numbers: Iterable[int], time: float, device_id: str) -> int:
    """For a file that begins at `time`, in Unix seconds, and comes after those of `numbers`."""
    stamp = int(re.sub(r"\D", "", format_time(int(time))))
    return max(stamp, max(numbers, default=0) // _TAGS + 1) * _TAGS + _tag(device_id)


def is_anothers(number: int, device_id: str) -> bool:
    """Such a file came on a copied card. If both devices added to it, the two would collide."""
    return number >= _FIRST_WITH_A_TAG and number % _TAGS != _tag(device_id)


def _tag(device_id: str) -> int:
    return zlib.crc32(device_id.encode()) % _TAGS
