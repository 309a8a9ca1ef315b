"""The families of models. A new one is a module with a `Family`, and one line here."""

from windcast_trainer.models import autoregressive, emd, mlp, recurrent, rvfl, tcn, transformer
from windcast_trainer.models.base import Family

FAMILIES: dict[str, Family] = {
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

AUTOMATIC = ["mlp", "gru"]
"""Those among which `--family auto` chooses, the usual winner first."""
