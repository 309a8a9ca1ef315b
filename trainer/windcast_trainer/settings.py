"""All that a user may choose about training, and the checks on it."""

from dataclasses import dataclass
from pathlib import Path

from windcast.bundles.format import FORMAT, MAX_BUNDLE_BYTES, MAX_HORIZON, MAX_OTHER_MEMBERS_BYTES
from windcast.channels import WIND_GUST, quantity_of
from windcast.common.names import check_site
from windcast.errors import WindcastError
from windcast.forecast.power import PowerCurve

DEFAULT_SECONDS = 120.0


@dataclass(frozen=True)
class Settings:
    site: str
    max_size: int = 256_000
    time_limit: float | None = None
    """Seconds. None is `DEFAULT_SECONDS`, or no limit when `trials` is given."""
    trials: int | None = None
    seed: int = 0
    horizon: int = 6
    coverage: float = 0.9
    channels: tuple[str, ...] | None = None
    power_curve: PowerCurve | None = None
    """None fits one to the `power` channel, if there is any."""
    refit: bool = True
    jobs: int | None = None
    """How many networks train at once. None is one per core."""
    family: str = "auto"
    fixed_params: tuple[tuple[str, str], ...] = ()
    """Hyperparameters that are not searched: names, and values as they were typed."""
    inputs: tuple[str, ...] = ()
    search: str = "tpe"
    objective: str | None = None
    select: str = "accuracy"
    journal: Path | None = None
    measure_with: str | None = None
    max_latency: float | None = None
    format: int = FORMAT
    """The highest bundle format that the device reads. A lower one is written if it suffices."""
    starter: bool = True
    """Whether the result may be the starter. False always gives the site's own model."""

    def __post_init__(self) -> None:
        check_site(self.site)
        largest = MAX_BUNDLE_BYTES - 2 * MAX_OTHER_MEMBERS_BYTES
        gusts = [name for name in self.channels or () if quantity_of(name) == WIND_GUST]
        rules = [
            (1 <= self.format <= FORMAT, f"--format must lie between 1 and {FORMAT}"),
            (
                self.format > 1 or not gusts,
                f"a bundle of format 1 cannot read gusts; take {', '.join(gusts)} out of "
                "--channels, or leave out --format and upgrade the device",
            ),
            (
                self.format > 1 or "memory" not in self.inputs,
                "a bundle of format 1 cannot read the site's memory; take memory out of "
                "--inputs, or leave out --format and upgrade the device",
            ),
            (self.max_size <= largest, f"--max-size must be at most {largest} bytes"),
            (self.trials is None or self.trials >= 1, "--trials must be 1 or more"),
            (self.jobs is None or self.jobs >= 1, "--jobs must be 1 or more"),
            (0 <= self.seed < 2**31, f"--seed must lie between 0 and {2**31 - 1}"),
            (1 <= self.horizon <= MAX_HORIZON, f"--horizon must lie between 1 and {MAX_HORIZON}"),
            (0.5 <= self.coverage <= 0.99, "--coverage must lie between 0.5 and 0.99"),
            (
                self.max_latency is None or self.measure_with is not None,
                "--max-latency needs --measure-with, the command that measures it",
            ),
        ]
        for holds, complaint in rules:
            if not holds:
                raise WindcastError(complaint)

    @property
    def asks_for_search(self) -> bool:
        """Whether the trials are wanted for their own sake, and not only for a better model."""
        names = ("trials", "family", "search", "objective", "select", "measure_with")
        return any(getattr(self, name) != getattr(Settings, name) for name in names)

    @property
    def seconds(self) -> float:
        return self.time_limit or (DEFAULT_SECONDS if self.trials is None else float("inf"))
