"""The bundle: one zip file with a site's model and all that is needed to run it.

See docs/reference/formats.md. Nothing in a bundle is code, and nothing is ever unpacked to disk.
"""

import hashlib
import io
import json
import os
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Dict, List, Optional, Union

import numpy as np

from windcast.channels import WIND_GUST, quantity_of
from windcast.common.files import write_atomically
from windcast.common.names import check_site
from windcast.errors import BundleError, WindcastError

RELEASES = {1: "0.1.0", 2: "0.2.0", 3: "0.3.0"}
"""By format, the first release that reads it."""
FORMAT = max(RELEASES)
SUFFIX = ".windcast"
MAX_BUNDLE_BYTES = 64_000_000
MAX_OTHER_MEMBERS_BYTES = 64_000
MAX_MEMBERS = 64
MAX_STEP_SECONDS = 86400
MAX_HORIZON = 48

_MEMBER_MARK = b"PK\x01\x02"
_MANIFEST = "manifest.json"
_MODEL = "model.onnx"
_SELFTEST = "selftest.json"
_PARTS = ("features", "climatology", "calibration", "power_curve", "weather")
_OPTIONAL_PARTS = ("power_curve", "weather")
_SETTINGS = ("site", "step_seconds", "phase_seconds", "horizon", "coverage", "training")
_REMEDY = "copy or download it again, or train a new one"

Json = Dict[str, Any]


@dataclass(frozen=True, eq=False)
class Bundle:
    site: str
    step_seconds: int
    phase_seconds: int
    horizon: int
    coverage: float
    model: bytes
    """ONNX with one float32 input, [1, features], and one output, [1, rows, model_horizon]."""
    features: Json
    climatology: Json
    calibration: Json
    selftest_inputs: np.ndarray
    """float32 [cases, features], standardised."""
    selftest_outputs: np.ndarray
    """float32 [cases, rows, model_horizon], in m/s."""
    training: Json
    """How the model was made and how it scored. For people; the device does not act on it."""
    power_curve: Optional[Json] = None
    stated_format: int = 1
    """Of the file that it was read from. Another program may state more than it needs."""
    weather: Optional[Json] = None
    """What training learned of a weather model. A release that knows none loses nothing by it."""

    @property
    def model_horizon(self) -> int:
        """The network's steps ahead. The starter's are six, whatever the bundle's `horizon`."""
        return int(self.selftest_outputs.shape[2])

    @property
    def block_kinds(self) -> List[Any]:
        return [one.get("kind") for one in self.features.get("blocks", []) if isinstance(one, dict)]

    @property
    def beyond_format_1(self) -> List[str]:
        """What it reads that came with format 2: gusts by their channels, and the site's memory."""
        channels = self.features.get("channels", [])
        gusts = [name for name in map(str, channels) if quantity_of(name) == WIND_GUST]
        remembers = any(kind in ("memory", "scale_free") for kind in self.block_kinds)
        return gusts + ["the site's memory"] * remembers

    @property
    def lowest_format(self) -> int:
        if self.horizon != self.model_horizon:
            return 3
        return 2 if self.beyond_format_1 else 1

    @property
    def format(self) -> int:
        return max(self.stated_format, self.lowest_format)

    @property
    def needs_release(self) -> str:
        """The oldest release that accepts it."""
        return RELEASES[self.format]

    @property
    def model_sha256(self) -> str:
        return hashlib.sha256(self.model).hexdigest()

    @property
    def model_id(self) -> str:
        return self.model_sha256[:8]


def load_bundle(path: Union[str, "os.PathLike[str]"]) -> Bundle:
    try:
        with open(path, "rb") as file:
            content = file.read(min(os.fstat(file.fileno()).st_size, MAX_BUNDLE_BYTES) + 1)
    except OSError as error:
        raise BundleError(
            f"cannot read the bundle {path}: {error.strerror}; check the path, "
            "or make one with `windcast train`"
        ) from error
    return parse_bundle(content, str(path))


def save_bundle(bundle: Bundle, path: Path) -> None:
    write_atomically(path, pack_bundle(bundle))


def parse_bundle(content: bytes, name: str = "the bundle") -> Bundle:
    try:
        members = _unzip(content)
        manifest = json.loads(members.pop(_MANIFEST))
        if manifest["format"] not in list(RELEASES):
            raise BundleError(
                f"{name} has format {manifest['format']!r} and this windcast reads up to "
                f"format {FORMAT}; upgrade windcast"
            )
        _check_hashes(members, manifest["members"])
        return _assemble(manifest, members)
    except BundleError:
        raise
    except KeyError as error:
        raise BundleError(f"{name} is damaged: it lacks {error}; {_REMEDY}") from error
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        OSError,
        OverflowError,
        RuntimeError,
        TypeError,
        ValueError,
        WindcastError,
    ) as error:
        raise BundleError(f"{name} is damaged or is no bundle: {error}; {_REMEDY}") from error


def pack_bundle(bundle: Bundle) -> bytes:
    """The zip file's bytes, in the lowest format that suffices. Equal bundles give equal bytes."""
    parts = {name: getattr(bundle, name) for name in _PARTS}
    members = {name + ".json": _json(part) for name, part in parts.items() if part is not None}
    cases = {"inputs": bundle.selftest_inputs, "outputs": bundle.selftest_outputs}
    members[_SELFTEST] = _json({name: _shortest(array) for name, array in cases.items()})
    members[_MODEL] = bundle.model
    manifest: Json = {"format": bundle.lowest_format}
    manifest.update({name: getattr(bundle, name) for name in _SETTINGS})
    manifest["members"] = {name: hashlib.sha256(data).hexdigest() for name, data in members.items()}
    members = {_MANIFEST: _json(manifest), **members}
    others = sum(map(len, members.values())) - len(bundle.model)
    if others >= MAX_OTHER_MEMBERS_BYTES:
        raise BundleError(
            f"the bundle's tables take {others} bytes and must stay under "
            f"{MAX_OTHER_MEMBERS_BYTES}; train on fewer channels (--channels)"
        )
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in members.items():
            entry = zipfile.ZipInfo(name)
            entry.external_attr = 0o644 << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def _unzip(content: bytes) -> Dict[str, bytes]:
    # Counted by their marks, since zipfile lists every member before it can be asked anything.
    if content.count(_MEMBER_MARK) > MAX_MEMBERS:
        raise ValueError(f"it has more than {MAX_MEMBERS} members")
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        entries = archive.infolist()
        if max(len(content), sum(entry.file_size for entry in entries)) > MAX_BUNDLE_BYTES:
            raise ValueError(f"it is larger than the limit of {MAX_BUNDLE_BYTES} bytes")
        tables = sum(entry.file_size for entry in entries if not entry.filename.endswith(".onnx"))
        if tables >= MAX_OTHER_MEMBERS_BYTES:
            raise ValueError(
                f"its tables take {tables} bytes, and must stay under {MAX_OTHER_MEMBERS_BYTES}"
            )
        members: Dict[str, bytes] = {}
        for entry in entries:
            name = entry.filename
            if "/" in name or "\\" in name or name.startswith("."):
                raise ValueError(f"its member {name!r} names a path")
            if name in members:
                raise ValueError(f"it holds {name!r} twice")
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError(f"its member {name!r} has an unknown compression")
            with archive.open(entry) as member:
                # The size bounds what is inflated, even if the header lies about it.
                members[name] = member.read(entry.file_size + 1)
        return members


def _check_hashes(members: Dict[str, bytes], hashes: Dict[str, str]) -> None:
    for name in sorted(set(members) | set(hashes)):
        if name not in hashes:
            raise ValueError(f"{name!r} is not in its manifest")
        if hashlib.sha256(members[name]).hexdigest() != hashes[name]:
            raise ValueError(f"{name} does not match its SHA-256")


def _assemble(manifest: Json, members: Dict[str, bytes]) -> Bundle:
    parts = {
        name: json.loads(members[name + ".json"])
        for name in _PARTS
        if name not in _OPTIONAL_PARTS or name + ".json" in members
    }
    selftest = json.loads(members[_SELFTEST])
    bundle = Bundle(
        model=members[_MODEL],
        stated_format=int(manifest["format"]),
        selftest_inputs=np.array(selftest["inputs"], dtype=np.float32),
        selftest_outputs=np.array(selftest["outputs"], dtype=np.float32),
        **{name: manifest[name] for name in _SETTINGS},
        **parts,
    )
    counts = (bundle.step_seconds, bundle.phase_seconds, bundle.horizon)
    if not (
        isinstance(bundle.site, str)
        and all(isinstance(count, int) for count in counts)
        and all(isinstance(part, dict) for part in [bundle.training, *parts.values()])
        and 0 <= bundle.phase_seconds < bundle.step_seconds <= MAX_STEP_SECONDS
        and 1 <= bundle.horizon <= MAX_HORIZON
        and 0 < bundle.coverage < 1
    ):
        raise ValueError("its manifest holds a value that is out of range")
    inputs, outputs = bundle.selftest_inputs, bundle.selftest_outputs
    if inputs.ndim != 2 or outputs.ndim != 3 or len(outputs) != len(inputs) or not outputs.size:
        raise ValueError("its self-test has the wrong shape")
    if bundle.stated_format < 3 and bundle.horizon != bundle.model_horizon:
        raise ValueError("its self-test has the wrong shape for its horizon")
    if bundle.stated_format < bundle.lowest_format:
        raise ValueError(f"it states format 1, but reads {', '.join(bundle.beyond_format_1)}")
    check_site(bundle.site)
    return bundle


def _json(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":"), allow_nan=False).encode()


def _shortest(array: np.ndarray) -> Any:
    """Nested lists that print with the few digits that float32 has."""
    return array.astype(np.float32).astype(str).astype(float).tolist()
