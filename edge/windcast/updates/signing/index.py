"""A site's signed index: which bundle the site should run. See docs/reference/formats.md."""

import base64
import json
import re
from typing import Any, List, NamedTuple, Sequence, Tuple

from windcast.bundles.format import SUFFIX
from windcast.common.times import format_time, parse_time
from windcast.updates.errors import UpdateError
from windcast.updates.signing.keys import PrivateKey, PublicKey

FORMAT = 1
INDEX_NAME = "index.json"
MAX_INDEX_BYTES = 16_384

# Signed along with the content, so that no signature made for another purpose or format fits.
_PURPOSE = f"windcast index {FORMAT}\n".encode()
_MALFORMED = (KeyError, TypeError, ValueError, AttributeError, OverflowError, RecursionError)


class Index(NamedTuple):
    site: str
    version: int
    expires: int
    """Unix seconds."""
    length: int
    sha256: str


def bundle_name(sha256: str) -> str:
    """A bundle is named after its content, so no cache can serve a stale one."""
    if not re.fullmatch("[0-9a-f]{64}", sha256):
        raise ValueError("not a SHA-256")
    return sha256[:16] + SUFFIX


def sign_index(index: Index, keys: Sequence[PrivateKey]) -> bytes:
    signed = dict(index._asdict(), expires=format_time(index.expires))
    signatures = {
        key.public.id: base64.b64encode(key.sign(_message(signed))).decode() for key in keys
    }
    document = {"format": FORMAT, "signed": signed, "signatures": signatures}
    return json.dumps(document, indent=1).encode() + b"\n"


def verify_index(
    content: bytes, trusted: Sequence[PublicKey], where: str
) -> Tuple[Index, List[str]]:
    """The index, and the ids of the trusted keys that signed it: at least one."""
    try:
        document = _document(content, where)
        message = _message(document["signed"])
        signatures = document.get("signatures") or {}
        known = [key for key in trusted if key.id in signatures]
        signers = [
            key.id
            for key in known
            if key.verifies(base64.b64decode(signatures[key.id], validate=True), message)
        ]
        if signers:
            return _index(document["signed"]), signers
    except _MALFORMED as error:
        raise _not_an_index(where) from error
    if not signatures:
        raise UpdateError(f"{where} has no signature; write it with `windcast publish`")
    if not known:
        raise UpdateError(
            f"{where} has no signature by a trusted key ({', '.join(key.id for key in trusted)}); "
            "publish with that key, or trust the publisher's .pub file"
        )
    raise UpdateError(f"{where} was changed after signing: its signature is wrong; publish again")


def read_unverified(content: bytes, where: str) -> Index:
    """For the publisher, who may no longer hold the key that signed its last index."""
    try:
        return _index(_document(content, where)["signed"])
    except _MALFORMED as error:
        raise _not_an_index(where) from error


def _document(content: bytes, where: str) -> Any:
    document = json.loads(content)
    if document["format"] != FORMAT:
        raise UpdateError(f"{where} has a format other than {FORMAT}; upgrade windcast")
    return document


def _message(signed: Any) -> bytes:
    return _PURPOSE + json.dumps(signed, sort_keys=True, separators=(",", ":")).encode()


def _index(signed: Any) -> Index:
    expires = int(parse_time(signed["expires"]))
    index = Index(signed["site"], signed["version"], expires, signed["length"], signed["sha256"])
    bundle_name(index.sha256)
    if not isinstance(index.site, str) or not all(
        type(count) is int and count > 0 for count in (index.version, index.length)
    ):
        raise ValueError("a value is out of range")
    return index


def _not_an_index(where: str) -> UpdateError:
    return UpdateError(
        f"{where} is damaged or is no signed index; check that the address leads to a folder "
        "written by `windcast publish`"
    )
