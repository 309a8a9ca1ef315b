"""The kinds of feature that a bundle may ask for. A new kind is one class and one line here.

base           what a block is given, and what it must offer
wind           the site's own speed and direction
remembered     the level, daily cycle and effect of direction in the site's memory
scale_free     all that the starter sees, and the `local_terms` that its correction sees
cells, plain   any signal: its values, changes and means; the time of day and year
gaps           filling gaps, for the blocks that follow
filters, emd   the speed through filters, and in empirical modes
"""

from typing import Dict, Type

from windcast.forecast.blocks import cells, emd, filters, gaps, plain, remembered, scale_free, wind
from windcast.forecast.blocks.base import Block

BLOCKS: Dict[str, Type[Block]] = {
    "anchor": wind.Anchor,
    "staleness": wind.Staleness,
    "wind_means": wind.WindMeans,
    "roughness": wind.Roughness,
    "heading": wind.Heading,
    "echo": wind.Echo,
    "memory": remembered.Memory,
    "scale_free": scale_free.ScaleFree,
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
