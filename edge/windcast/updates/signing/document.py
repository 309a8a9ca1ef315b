"""The signed JSON document that holds an index or a history."""

import base64
import json
from typing import Any, List, Sequence

from windcast.updates.errors import UpdateError
from windcast.updates.signing.keys import PrivateKey, PublicKey

FORMAT = 1
MALFORMED = (KeyError, TypeError, ValueError, AttributeError, OverflowError, RecursionError)


def sign_document(kind: str, signed: Any, keys: Sequence[PrivateKey]) -> bytes:
    message = _message(kind, signed)
    signatures = {key.public.id: base64.b64encode(key.sign(message)).decode() for key in keys}
    document = {"format": FORMAT, "signed": signed, "signatures": signatures}
    return json.dumps(document, indent=1).encode() + b"\n"


def parse_document(content: bytes, where: str) -> Any:
    """Raises one of MALFORMED, or UpdateError for another format."""
    document = json.loads(content)
    if document["format"] != FORMAT:
        raise UpdateError(f"{where} has a format other than {FORMAT}; upgrade windcast")
    return document


def signers_of(kind: str, document: Any, trusted: Sequence[PublicKey]) -> List[str]:
    """The ids of the trusted keys whose signatures are right. Raises one of MALFORMED."""
    message, signatures = _message(kind, document["signed"]), document.get("signatures") or {}
    return [
        key.id
        for key in trusted
        if key.id in signatures
        and key.verifies(base64.b64decode(signatures[key.id], validate=True), message)
    ]


def _message(kind: str, signed: Any) -> bytes:
    # The kind is signed too, so that no signature made for another purpose or format fits.
    content = json.dumps(signed, sort_keys=True, separators=(",", ":"))
    return f"windcast {kind} {FORMAT}\n{content}".encode()
