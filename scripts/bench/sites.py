"""The series that the figures are measured on, and their parts."""

from dataclasses import dataclass
from pathlib import Path

from windcast_trainer.sample import SAMPLE

SAMPLE_NAME = "la-haute-borne-hourly"
INSTRUMENTS = [SAMPLE_NAME, "mace-head", "mullingar", "chicago", "chesapeake"]
SAMPLE_BY_TEN_MINUTES = "la-haute-borne-10min"
MEASURED = [*INSTRUMENTS, SAMPLE_BY_TEN_MINUTES]
REANALYSIS = ["chile", "kazakhstan", "mongolia"]
WITHOUT_WEATHER = MEASURED + REANALYSIS
REPEATED = [SAMPLE_BY_TEN_MINUTES, "gullfaks"]
"""Instruments that are there by the hour too. They count in no mean."""


@dataclass(frozen=True)
class Site:
    """A canonical CSV with one row for every step. Its last tenth is the test part."""

    name: str
    path: Path

    @property
    def runs(self) -> Path:
        """A weather model's, if the site has any."""
        return self.path.with_suffix(".weather.csv")

    def write_past(self, to: Path) -> Path:
        """Write all that a model may learn from: the rows before the test part."""
        header, rows, test_start = self._lines()
        to.write_text("\n".join([header, *rows[:test_start], ""]))
        return to

    def write_test(self, to: Path, warm_up: int, neighbours: bool = True) -> str:
        """Write the test part and `warm_up` rows before it. Return the time when it starts."""
        header, rows, test_start = self._lines()
        kept = [n for n, name in enumerate(header.split(",")) if neighbours or "." not in name]
        lines = (line.split(",") for line in [header, *rows[max(test_start - warm_up, 0) :]])
        to.write_text("".join(",".join(cells[n] for n in kept) + "\n" for cells in lines))
        return rows[test_start].split(",")[0]

    def _lines(self) -> tuple[str, list[str], int]:
        header, *rows = self.path.read_text().splitlines()
        return header, rows, int(len(rows) * 0.9)


def find_site(name: str, folder: Path | None) -> Site:
    """The shipped sample, or NAME.csv in `folder`."""
    if name == SAMPLE_NAME:
        return Site(name, SAMPLE)
    if folder is None or not (folder / f"{name}.csv").is_file():
        raise SystemExit(f"only {SAMPLE_NAME} is shipped; give --data a folder with {name}.csv")
    return Site(name, folder.absolute() / f"{name}.csv")


def sites_with_weather(folder: Path) -> list[Site]:
    """Each NAME.csv that has a NAME.weather.csv beside it."""
    names = [path.name.removesuffix(".weather.csv") for path in folder.glob("*.weather.csv")]
    if not names:
        raise SystemExit(f"{folder} has no NAME.weather.csv")
    return [find_site(name, folder) for name in sorted(names)]
