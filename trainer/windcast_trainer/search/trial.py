"""What is kept of a screened candidate, in the journal and in the bundle."""

from dataclasses import dataclass
from typing import Any

from windcast_trainer.candidates import Candidate


@dataclass(frozen=True)
class Trial:
    number: int
    candidate: Candidate
    size: int
    """Exported bytes."""
    rmse: float
    mape: float
    """These two are of one member, briefly trained, on the validation part."""
    cost: float
    """What the search minimised."""
    full_seconds: float
    """How long one member's full training would take."""

    def to_json(self) -> dict[str, Any]:
        return {
            "number": self.number,
            "family": self.candidate.family,
            "params": self.candidate.params,
            "size": self.size,
            "rmse": round(self.rmse, 4),
            "mape": round(self.mape, 2),
            "cost": float(f"{self.cost:.5g}"),
        }
