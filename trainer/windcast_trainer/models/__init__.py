"""The families of models. A new one is a module with a `Family`, and one line here.

base         what a family must offer
families     one module for each family
candidates   a family with its hyperparameters -> its networks, within the size bound
fitting      networks and examples -> trained weights

Families are built from these:

inputs       choices of input features
layers       layers that several families use
shrinking    helpers for stepping down in size
parts        the head of every model, and the pieces of particular families
"""

from windcast_trainer.models.base import Family
from windcast_trainer.models.families import (
    autoregressive,
    blend,
    emd,
    mlp,
    recurrent,
    rvfl,
    tcn,
    transformer,
)

FAMILIES: dict[str, Family] = {
    "blend": blend.Blend(),
    "mlp": mlp.Mlp(),
    "lstm": recurrent.Recurrent("lstm"),
    "gru": recurrent.Recurrent("gru"),
    "tcn": tcn.Tcn(),
    "transformer-lstm": transformer.TransformerLstm(),
    "emd": emd.Emd(),
    "nar": autoregressive.Nar(),
    "wavelet": autoregressive.Wavelet(),
    "rvfl": rvfl.Rvfl(),
}

BLEND_FROM = 128_000
"""Bytes. In fewer, one network of some size does better than two small ones."""


def automatic(max_size: int) -> list[str]:
    """The families among which `--family auto` chooses, the usual winner first."""
    return ["mlp", "blend"] if max_size >= BLEND_FROM else ["mlp", "gru"]
