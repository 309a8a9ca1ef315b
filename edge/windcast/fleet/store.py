"""Writing the collected folder. Rows reach the disk before the position that claims them."""

import os
import time
from pathlib import Path
from typing import Any, Dict, Optional, Tuple

from windcast.common.files import remove_leftovers, sync_directory
from windcast.common.times import parse_time
from windcast.fleet import folder
from windcast.fleet.folder import DeviceRecord
from windcast.fleet.messages import Piece, RefusedError, Sender
from windcast.fleet.months import FILE_COST_BYTES, Added, add_rows
from windcast.fleet.questions import MAX_DEVICES_PER_SITE
from windcast.fleet.rows import LOGS, WEATHER, layout_of

MAX_SITES = 100_000
MAX_SITE_BYTES = 2_000_000_000
MEASURE_SECONDS = 60
"""A site's size is measured once, and again so often only while it is at its limit."""


class Store:
    """Records are read from the disk each time, so the folder may be emptied or restored at will.

    Methods raise OSError, RefusedError and LaterFormatError.
    """

    def __init__(self, root: Path, max_site_bytes: int = MAX_SITE_BYTES) -> None:
        self.root = root
        self._max_site_bytes = max_site_bytes
        self._sites = len(os.listdir(str(root)))
        self._sizes: Dict[str, Tuple[int, float]] = {}
        """By site, its bytes and when they were measured."""

    def load(self, sender: Sender) -> Optional[DeviceRecord]:
        """Its position is given up if the rows that it claims are gone."""
        site = folder.site_folder(self.root, sender.site)
        named = folder.read_json(site / folder.SITE_FILE)
        if named is not None and named.get("site") != sender.site:
            raise RefusedError("this disk does not tell its site's name from another's")
        record = folder.read_device(site, sender.device)
        if record is None or all(_is_there(site, *end) for end in record.ends.items()):
            return record
        return record._replace(position="", ends={})

    def save(self, sender: Sender, record: DeviceRecord) -> None:
        site = self._site(sender.site)
        if not folder.device_file(site, record.id).exists():
            _make_room(site / folder.DEVICES)
        folder.write_device(site, record)

    def add(self, sender: Sender, record: DeviceRecord, piece: Piece) -> Tuple[DeviceRecord, Added]:
        """Write a piece's rows. The record that it returns is yet to be saved."""
        record = record._replace(position=piece.position)
        if not piece.rows:
            return record, Added(0, 0, 0, 0, "")
        layout = layout_of(piece.header.encode(errors="replace"), piece.log)
        if layout is None or piece.log not in LOGS:
            raise RefusedError("a piece has no sound header, or is of no known log")
        lines = piece.rows.encode(errors="replace").splitlines(True)
        rows = list(filter(layout.is_sound, lines))
        site = self._site(sender.site)
        size, measured = self._size_below_limit(sender.site, site)
        place = _folder_of(site, piece.log)
        if not place.is_dir():
            place.mkdir()
            sync_directory(site)
        after = "" if piece.begins_file else record.ends.get(piece.log, [""])[0]
        added = add_rows(place, piece.log, layout, rows, after)
        self._sizes[sender.site] = size + added.size, measured
        if added.written or added.repeated:
            end = [added.last_file, (place / added.last_file).stat().st_size]
            record = record._replace(ends={**record.ends, piece.log: end})
            if not layout.is_weather:
                record = record._replace(last_step=parse_time(layout.key(rows[-1]).decode()))
        return record, added._replace(refused=added.refused + len(lines) - len(rows))

    def _site(self, name: str) -> Path:
        site = folder.site_folder(self.root, name)
        if not (site / folder.SITE_FILE).is_file():
            if self._sites >= MAX_SITES:
                raise RefusedError(f"the folder has {MAX_SITES} sites already")
            folder.write_site(self.root, name)
            sync_directory(self.root)
            self._sites += 1
        return site

    def _size_below_limit(self, name: str, site: Path) -> Tuple[int, float]:
        now = time.monotonic()
        known = self._sizes.get(name)
        if known is None or (known[0] >= self._max_site_bytes and now - known[1] > MEASURE_SECONDS):
            for place in (site, site / folder.WEATHER, site / folder.DEVICES):
                remove_leftovers(place)
            files = [*site.glob("*.csv"), *site.glob(folder.WEATHER + "/*.csv")]
            known = sum(FILE_COST_BYTES + path.stat().st_size for path in files), now
            self._sizes[name] = known
        if known[0] >= self._max_site_bytes:
            raise RefusedError(
                "its site is at --max-site-size; raise that, or move old months away"
            )
        return known


def _folder_of(site: Path, log: str) -> Path:
    return site / folder.WEATHER if log == WEATHER else site


def _is_there(site: Path, log: str, end: Any) -> bool:
    try:
        name, size = end
        return bool((_folder_of(site, log) / name).stat().st_size >= size)
    except (FileNotFoundError, TypeError, ValueError):
        return False


def _make_room(devices: Path) -> None:
    """Forget the devices that have been silent longest. Their rows stay."""
    records = sorted(devices.glob("*.json"), key=lambda path: path.stat().st_mtime, reverse=True)
    for path in records[MAX_DEVICES_PER_SITE - 1 :]:
        path.unlink()
