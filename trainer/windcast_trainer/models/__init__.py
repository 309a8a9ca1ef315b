"""The families of models. A new one is a module with a `Family`, and one line here."""

from windcast_trainer.models import mlp
from windcast_trainer.models.base import Family

FAMILIES: dict[str, Family] = {
    "mlp": mlp.Mlp(),
}

AUTOMATIC = ["mlp"]
"""Those among which `--family auto` chooses, the usual winner first."""
