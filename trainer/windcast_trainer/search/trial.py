"""What is kept of a screened candidate, in the journal and in the bundle."""

from dataclasses import asdict, dataclass, fields
from typing import Any

from windcast_trainer.models.candidates import Candidate, ModelBuilder
from windcast_trainer.parallel.jobs import Errors


@dataclass(frozen=True)
class Metrics:
    size: int
    """Exported bytes."""
    parameters: int
    lag: int
    rmse: float
    mape: float
    r2: float
    """These three are on the validation part."""

    @classmethod
    def of(cls, builder: ModelBuilder, size: int, errors: Errors) -> "Metrics":
        lag = int(builder.family.lag(builder.candidate.params, builder.shape))
        return cls(size, builder.parameter_count(), lag, errors.rmse, errors.mape, errors.r2)

    def error_parameters_lag(self) -> list[float]:
        return [self.rmse, self.parameters, self.lag]


@dataclass(frozen=True)
class Trial:
    number: int
    candidate: Candidate
    metrics: Metrics
    """The errors are of one member, briefly trained."""
    cost: float
    """What the search minimised; of several values, the first."""
    full_seconds: float
    """How long one member's full training would take."""
    pruned: bool = False
    """Whether it was stopped early, so that its errors do not compare with the others'."""

    def to_json(self) -> dict[str, Any]:
        """Without the pace, which differs from run to run as nothing else in a bundle does."""
        metrics = {**asdict(self.metrics), "cost": self.cost}
        return {
            "number": self.number,
            "family": self.candidate.family,
            "params": self.candidate.params,
            **{name: round(value, 5) for name, value in metrics.items()},
            "pruned": self.pruned,
        }

    @classmethod
    def from_json(cls, record: dict[str, Any], full_seconds: float) -> "Trial":
        candidate = Candidate(record["family"], record["params"])
        metrics = Metrics(**{field.name: record[field.name] for field in fields(Metrics)})
        return cls(
            record["number"], candidate, metrics, record["cost"], full_seconds, record["pruned"]
        )
