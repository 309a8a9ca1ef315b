"""A site's signed index: which bundle the site should run. See docs/reference/formats.md."""

import calendar
import hashlib
import re
import time
from pathlib import Path
from typing import Any, List, NamedTuple, Optional, Sequence, Tuple

from windcast.bundles.format import MAX_BUNDLE_BYTES, SUFFIX
from windcast.common.files import read_bounded
from windcast.common.times import DAY_SECONDS, format_time, parse_time
from windcast.updates.errors import UpdateError
from windcast.updates.signing.document import MALFORMED, parse_document, sign_document, signers_of
from windcast.updates.signing.keys import PrivateKey, PublicKey

INDEX_KIND = "index"
INDEX_NAME = "index.json"
MAX_INDEX_BYTES = 16_384
MAX_LISTED = 64
"""Of the bundles in each of an index's lists, so that it stays within MAX_INDEX_BYTES."""
WARNING_SECONDS = 30 * DAY_SECONDS
WARNING_SHARE = 0.25
"""Of its life, where that is shorter: an index of a week must not be near its end from birth."""

_LISTS = ("withdrawn", "overrules")


class Index(NamedTuple):
    site: str
    version: int
    expires: int
    """Unix seconds."""
    length: int
    sha256: str
    withdrawn: Tuple[str, ...] = ()
    """Bundles that must not serve. Release 0.1.0 takes no index without a `sha256`, so a site with
    no bundle left has one of these there."""
    overrules: Tuple[str, ...] = ()
    """Later bundles that the maker has gone back from. This one is not compared with them."""


def bundle_name(sha256: str) -> str:
    """A bundle is named after its content, so no cache can serve a stale one."""
    if not re.fullmatch("[0-9a-f]{64}", sha256):
        raise ValueError("not a SHA-256")
    return sha256[:16] + SUFFIX


def bundle_content(folder: Path, sha256: str) -> Optional[bytes]:
    """A bundle's bytes, or None if its file in `folder` is missing or changed."""
    try:
        content = read_bounded(folder / bundle_name(sha256), MAX_BUNDLE_BYTES)
    except (OSError, ValueError):
        return None
    return content if hashlib.sha256(content).hexdigest() == sha256 else None


def next_version(last: int) -> int:
    """The time, as in a DNS serial: versions rise even if the folder is lost or built afresh."""
    return max(int(time.strftime("%Y%m%d%H%M%S", time.gmtime(time.time()))), last + 1)


def signed_at(version: int) -> Optional[int]:
    """The time that a version stands for, in Unix seconds."""
    digits = re.fullmatch(r"(\d{4})(0[1-9]|1[0-2])(\d\d)(\d\d)(\d\d)(\d\d)", str(version))
    return calendar.timegm(tuple(map(int, digits.groups()))) if digits else None


def is_near_end(version: int, expires: float, now: float) -> bool:
    """Whether it is time to renew the index. That holds after its end too."""
    life = expires - (signed_at(version) or expires)
    notice = min(WARNING_SECONDS, WARNING_SHARE * life) if life > 0 else WARNING_SECONDS
    return expires - now < notice


def sign_index(index: Index, keys: Sequence[PrivateKey]) -> bytes:
    signed = {name: value for name, value in index._asdict().items() if value != ()}
    return sign_document(INDEX_KIND, dict(signed, expires=format_time(index.expires)), keys)


def verify_index(
    content: bytes, trusted: Sequence[PublicKey], where: str
) -> Tuple[Index, List[str]]:
    """The index, and the ids of the trusted keys that signed it: at least one."""
    try:
        document = parse_document(content, where)
        signers = signers_of(INDEX_KIND, document, trusted)
        if signers:
            return index_of(document["signed"]), signers
        signatures = document.get("signatures") or {}
        known = [key for key in trusted if key.id in signatures]
    except MALFORMED as error:
        raise UpdateError(
            f"{where} is damaged or is no signed index; check that the address leads to a folder "
            "written by `windcast publish`"
        ) from error
    if not signatures:
        raise UpdateError(f"{where} has no signature; write it with `windcast publish`")
    if not known:
        raise UpdateError(
            f"{where} has no signature by a trusted key ({', '.join(key.id for key in trusted)}); "
            "publish with that key, or trust the publisher's .pub file"
        )
    raise UpdateError(f"{where} was changed after signing: its signature is wrong; publish again")


def index_of(signed: Any) -> Index:
    """From a document's signed part. Raises one of MALFORMED."""
    expires = int(parse_time(signed["expires"]))
    withdrawn, overrules = (tuple(signed.get(name, ())) for name in _LISTS)
    site, version, length, sha256 = (signed[key] for key in ("site", "version", "length", "sha256"))
    for one in (sha256, *withdrawn, *overrules):
        bundle_name(one)
    if not isinstance(site, str) or not all(type(n) is int and n > 0 for n in (version, length)):
        raise ValueError("a value is out of range")
    return Index(site, version, expires, length, sha256, withdrawn, overrules)
