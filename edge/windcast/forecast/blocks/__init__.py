"""The kinds of feature that a bundle may ask for. A new kind is one class and one line here."""

from typing import Dict, Type

from windcast.forecast.blocks import cells, emd, filters, gaps, plain, wind
from windcast.forecast.blocks.base import Block

BLOCKS: Dict[str, Type[Block]] = {
    "anchor": wind.Anchor,
    "staleness": wind.Staleness,
    "wind_means": wind.WindMeans,
    "roughness": wind.Roughness,
    "heading": wind.Heading,
    "echo": wind.Echo,
    "window": cells.Window,
    "changes": cells.Changes,
    "means": plain.Means,
    "absence": plain.Absence,
    "clock": plain.Clock,
    "seasons": plain.Seasons,
    "imputation": gaps.Imputation,
    "fir": filters.FirCascade,
    "kalman": filters.Kalman,
    "modes": emd.Modes,
}
