"""Ed25519 keys. A key file is one line: its kind, its format and the key in Base64."""

import base64
import hashlib
import os
import warnings
from pathlib import Path
from typing import NamedTuple, Tuple

from windcast.common.files import write_atomically
from windcast.updates.errors import UpdateError

with warnings.catch_warnings():
    # On Python 3.6 the library warns, at every start, that later releases will not run there.
    warnings.simplefilter("ignore")
    from cryptography.exceptions import InvalidSignature
    from cryptography.hazmat.primitives.asymmetric import ed25519
    from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

FORMAT = "1"
KEY_BYTES = 32
_PUBLIC = "windcast-public-key"
_PRIVATE = "windcast-private-key"
_SUFFIXES = {_PUBLIC: ".pub", _PRIVATE: ".key"}


class PublicKey(NamedTuple):
    raw: bytes

    @property
    def id(self) -> str:
        return hashlib.sha256(self.raw).hexdigest()[:16]

    def verifies(self, signature: bytes, message: bytes) -> bool:
        try:
            ed25519.Ed25519PublicKey.from_public_bytes(self.raw).verify(signature, message)
        except (InvalidSignature, ValueError):
            return False
        return True


class PrivateKey:
    def __init__(self, seed: bytes) -> None:
        self._key = ed25519.Ed25519PrivateKey.from_private_bytes(seed)
        self.public = PublicKey(self._key.public_key().public_bytes(Encoding.Raw, PublicFormat.Raw))

    def sign(self, message: bytes) -> bytes:
        return self._key.sign(message)


def create_key_pair(name: Path) -> Tuple[Path, Path]:
    """Write NAME.key and NAME.pub, and return their paths."""
    private, public = (Path(str(name) + _SUFFIXES[kind]) for kind in (_PRIVATE, _PUBLIC))
    for path in (private, public):
        if os.path.lexists(str(path)):
            raise UpdateError(f"{path} exists and devices may rely on it; choose another name")
    private.parent.mkdir(parents=True, exist_ok=True)
    seed = os.urandom(KEY_BYTES)
    write_atomically(private, _line(_PRIVATE, seed), mode=0o600)
    write_atomically(public, _line(_PUBLIC, PrivateKey(seed).public.raw))
    return private, public


def read_public_key(path: Path) -> PublicKey:
    return PublicKey(_read(path, _PUBLIC))


def read_private_key(path: Path) -> PrivateKey:
    return PrivateKey(_read(path, _PRIVATE))


def _line(kind: str, key: bytes) -> bytes:
    return f"{kind} {FORMAT} {base64.b64encode(key).decode()}\n".encode()


def _read(path: Path, kind: str) -> bytes:
    remedy = f"give the {_SUFFIXES[kind]} file that `windcast keygen` wrote"
    try:
        with path.open("rb") as file:
            words = file.read(1000).decode("utf-8-sig", "replace").split()
    except OSError as error:
        raise UpdateError(f"cannot read the key {path}: {error.strerror}; {remedy}") from error
    if len(words) < 3 or words[0] not in _SUFFIXES:
        raise UpdateError(f"{path} is not a windcast key; {remedy}")
    if words[0] != kind:
        raise UpdateError(f"{path} is a {words[0].replace('-', ' ')}; {remedy}")
    if words[1] != FORMAT:
        raise UpdateError(f"the key {path} has a format newer than {FORMAT}; upgrade windcast")
    if len(words) > 3:
        raise UpdateError(f"{path} holds more than one key; keep each key in a file of its own")
    try:
        key = base64.b64decode(words[2], validate=True)
    except ValueError:
        key = b""
    if len(key) != KEY_BYTES:
        raise UpdateError(f"the key {path} is damaged; copy it again")
    return key
