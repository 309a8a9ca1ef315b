"""The sites in a folder, and which of them share their weather."""

import csv
import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import connected_components

from windcast.errors import DataError

INDEX = "index.tsv"
SAME_PLACE_KM = 40
EARTH_KM = 6371
VALIDATION_SHARE = 0.12
_NOT_DATA = re.compile(r"[._].*|(readme|licen[cs]e|credits)\b.*|.*\.(md|windcast)", re.IGNORECASE)
_ENDINGS = re.compile(r"(\.[a-z][a-z0-9]{1,6})+$", re.IGNORECASE)
_YEAR = re.compile(r"[-_ ](19|20)\d\d$")


@dataclass(frozen=True)
class CorpusSite:
    name: str
    path: Path
    """A file, or a folder of files."""
    place: str
    """The name of the first site that shares its weather."""


def find_sites(folder: Path) -> list[CorpusSite]:
    """Each file or folder in it is a site. Sites are one place if their names differ only by a
    year at the end, or if `index.tsv` puts them near each other."""
    if not folder.is_dir():
        raise DataError(f"{folder} is no folder; give one with a file or a folder for each site")
    paths = sorted(
        p for p in folder.iterdir() if p.name != INDEX and not _NOT_DATA.fullmatch(p.name)
    )
    if not paths:
        raise DataError(f"{folder} has no wind files; put a file or a folder in it for each site")
    sites = [CorpusSite(_ENDINGS.sub("", path.name), path, "") for path in paths]
    stations = np.array([_YEAR.sub("", site.name) for site in sites])
    positions = _positions(folder / INDEX)
    points = np.array([positions.get(path.name, [np.nan] * 3) for path in paths])
    near = points @ points.T > np.cos(SAME_PLACE_KM / EARTH_KM)
    groups = connected_components(near | (stations[:, None] == stations))[1].tolist()
    return [
        replace(site, place=sites[groups.index(group)].name)
        for site, group in zip(sites, groups, strict=True)
    ]


def without(sites: Sequence[CorpusSite], names: Sequence[str]) -> list[CorpusSite]:
    """The sites that are at none of the named sites' places."""
    place_of = {site.name: site.place for site in sites}
    for name in names:
        if name not in place_of:
            raise DataError(f"--leave-out: there is no site {name!r}; one is {sites[0].name!r}")
    return [site for site in sites if site.place not in {place_of[name] for name in names}]


def validation_places(sites: Sequence[CorpusSite]) -> set[str]:
    """Chosen by name and not by the seed, so that two trainings are scored on the same places."""
    places = sorted(
        {site.place for site in sites}, key=lambda p: hashlib.sha256(p.encode()).digest()
    )
    if len(places) < 2:
        raise DataError(
            "pretraining needs sites at two places or more, one of them to be held out; "
            "for a single site, use `windcast train`"
        )
    return set(places[: max(round(len(places) * VALIDATION_SHARE), 1)])


def _positions(index: Path) -> dict[str, list[float]]:
    """By file: a point on the unit sphere."""
    if not index.exists():
        return {}
    positions = {}
    with index.open(encoding="utf-8-sig", errors="replace", newline="") as lines:
        for number, row in enumerate(csv.DictReader(lines, delimiter="\t"), 2):
            try:
                if row["latitude"] or row["longitude"]:
                    north, east = np.radians([float(row["latitude"]), float(row["longitude"])])
                    flat = np.cos(north) * np.array([np.cos(east), np.sin(east)])
                    positions[row["file"]] = [*flat, np.sin(north)]
            except (KeyError, TypeError, ValueError):
                raise DataError(
                    f"{index}, line {number}: it needs the columns file, latitude and longitude, "
                    "with tabs between them and degrees as numbers"
                ) from None
    return positions
