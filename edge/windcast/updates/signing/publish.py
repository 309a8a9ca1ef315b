"""Laying out signed bundles in a plain folder: SITE/index.json and SITE/HASH.windcast."""

import hashlib
import time
from pathlib import Path
from typing import Dict, List, Sequence, Tuple

from windcast.bundles.format import MAX_BUNDLE_BYTES, load_bundle, parse_bundle
from windcast.common.files import expand_patterns, write_atomically
from windcast.common.names import check_site_folder, path_part
from windcast.updates.errors import UpdateError
from windcast.updates.signing.index import (
    INDEX_NAME,
    Index,
    bundle_name,
    read_unverified,
    sign_index,
)
from windcast.updates.signing.keys import PrivateKey

DEFAULT_EXPIRY = "365d"
_LAST_EXPIRY = 253402300799  # The end of the year 9999.


def publish(
    paths: Sequence[Path], keys: Sequence[PrivateKey], folder: Path, valid_seconds: float
) -> List[Tuple[Index, Path]]:
    """Publish every bundle for its site. Nothing is written unless all of them can be."""
    sites: Dict[str, Tuple[str, Path]] = {}
    for path in expand_patterns(paths):
        site = check_site_folder(load_bundle(path).site)
        # USB sticks and some servers do not tell Roof from roof.
        if sites.setdefault(path_part(site).lower(), (site, path))[1] != path:
            other = sites[path_part(site).lower()][1]
            raise UpdateError(
                f"{other} and {path} are both for the site {site!r}; publish one of them, or "
                "train each with a --site of its own"
            )
    versions = [_next_version(site, folder) for site, _ in sites.values()]
    expires = int(min(time.time() + valid_seconds, _LAST_EXPIRY))
    return [
        _publish_one(path, version, expires, keys, folder)
        for (_, path), version in zip(sites.values(), versions)
    ]


def _next_version(site: str, folder: Path) -> int:
    # The time, as in a DNS serial: versions rise even if the folder is lost or built afresh.
    version = int(time.strftime("%Y%m%d%H%M%S", time.gmtime(time.time())))
    path = folder / path_part(site) / INDEX_NAME
    if not path.exists():
        return version
    try:
        last = read_unverified(path.read_bytes(), str(path))
    except UpdateError as error:
        raise UpdateError(
            f"{path} is no index that this windcast can read; move it away and publish again"
        ) from error
    if last.site != site:
        raise UpdateError(f"{path} belongs to the site {last.site!r}, not {site!r}; rename one")
    return max(version, last.version + 1)


def _publish_one(
    path: Path, version: int, expires: int, keys: Sequence[PrivateKey], folder: Path
) -> Tuple[Index, Path]:
    with path.open("rb") as file:
        content = file.read(MAX_BUNDLE_BYTES + 1)
    site = parse_bundle(content, str(path)).site  # Sign only the very bytes that were checked.
    index = Index(site, version, expires, len(content), hashlib.sha256(content).hexdigest())
    target = folder / path_part(site) / bundle_name(index.sha256)
    target.parent.mkdir(parents=True, exist_ok=True)
    # The bundle goes first: an index never names a file that is not there yet.
    if not target.exists() or target.read_bytes() != content:
        write_atomically(target, content)
    write_atomically(target.with_name(INDEX_NAME), sign_index(index, keys))
    return index, target
