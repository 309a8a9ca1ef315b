"""One recurrent network for each group of the wind's empirical modes, summed."""

from optuna.distributions import CategoricalDistribution, IntDistribution
from torch import Tensor, nn

from windcast.forecast.blocks.emd import components_of
from windcast.forecast.features import MAX_WINDOW
from windcast.forecast.signals import Signals
from windcast_trainer.examples.dataset import Site, Spec, evenly
from windcast_trainer.examples.timeline import Timeline
from windcast_trainer.models import inputs
from windcast_trainer.models.base import Family, Params, Shape, Space
from windcast_trainer.models.families import recurrent
from windcast_trainer.models.families.sequence import (
    MIN_DENSE,
    MIN_WINDOW,
    RECIPE,
    Readout,
    recipe_space,
)
from windcast_trainer.models.layers import add_to_changes, output_layer
from windcast_trainer.models.parts import windows
from windcast_trainer.models.parts.site_cache import per_site
from windcast_trainer.models.parts.subsets import EXACT, OPTIMISERS, oaimf
from windcast_trainer.models.shrinking import between, step_down, weights_within

SIFTS = 3
GROUPING_ORIGINS = 1000


class Emd(Family):
    """Of the best `signals`, the first few are `decomposed`: their last `span` steps into `modes`
    and a remainder. The networks read the last `window` steps of the groups."""

    def space(self, site: Site, max_size: int) -> Space:
        weights = weights_within(max_size)
        return {
            "cell": CategoricalDistribution(list(recurrent.CELLS)),
            "units": recurrent.units_space(weights / 3),
            "dense": IntDistribution(MIN_DENSE, between(8, weights / 600, 256), log=True),
            **recipe_space(),
            # Not searched, so that all trials share one decomposition.
            **{name: CategoricalDistribution([value]) for name, value in _inputs(site).items()},
        }

    def limits(self, site: Site) -> Space:
        signals = IntDistribution(1, windows.signal_count(site))
        return super().limits(site) | {
            "signals": signals,
            "decomposed": signals,
            "span": IntDistribution(16, MAX_WINDOW),
            "modes": IntDistribution(1, 6),
            "window": IntDistribution(MIN_WINDOW, 16),
            "optimiser": CategoricalDistribution([EXACT, *OPTIMISERS]),
        }

    def starts(self, site: Site) -> list[Params]:
        return [{"cell": "lstm", "units": 12, "dense": 48, **RECIPE, **_inputs(site)}]

    def shrink(self, params: Params) -> Params | None:
        floors = [("units", 12), ("dense", 16), ("signals", 8), ("units", 4), ("dense", MIN_DENSE)]
        floors += [("window", MIN_WINDOW), ("signals", 1), ("units", recurrent.MIN_UNITS)]
        return step_down(params, floors)

    def features(self, site: Site, params: Params) -> Spec:
        names = windows.ranked_signals(site)[: min(params["decomposed"], params["signals"])]
        block = {
            "kind": "modes",
            "signals": names,
            "length": params["span"],
            "modes": params["modes"],
            "sifts": SIFTS,
            "steps": params["window"],
            "sums": _sums(site, names, params["span"], params["modes"], params["optimiser"]),
        }
        return windows.ending_in(site, params["signals"], block)

    def network(self, params: Params, shape: Shape) -> nn.Module:
        return _Network(params, shape)

    def lag(self, params: Params, shape: Shape) -> int:
        return params["span"]


def _inputs(site: Site) -> Params:
    count = windows.signal_count(site)
    decomposition = {"decomposed": min(count, 3), "span": 32, "modes": 3, "optimiser": EXACT}
    return {"signals": count, "window": 4, **decomposition}


@per_site
def _sums(
    site: Site, names: list[str], span: int, modes: int, optimiser: str
) -> list[tuple[str, list[int]]]:
    """Group by group, a subset of each signal's components, as they were known at the origins."""
    signals = Signals(site.series.channels, inputs.GRADIENTS)
    timeline = Timeline(signals, site.series.values, site.series.times)
    recent = timeline.windows(span)[evenly(site.train_rows, GROUPING_ORIGINS)]
    columns = [signals.names.index(name) for name in names]
    groups = oaimf(components_of(recent[:, :, columns], modes, SIFTS)[..., -1], optimiser)
    return [
        (name, list(subset))
        for group in groups
        for name, subset in zip(names, (group.wind, *group.weather), strict=True)
    ]


class _Network(nn.Module):
    def __init__(self, params: Params, shape: Shape) -> None:
        super().__init__()
        block = shape.features.spec["blocks"][-1]
        signals, sums, units = len(block["signals"]), len(block["sums"]), params["units"]
        self._steps = (-1, block["steps"], sums)
        self._widths = [shape.inputs - block["steps"] * sums, block["steps"] * sums]
        self._groups = [signals] * (sums // signals)
        self.encoders = nn.ModuleList(
            recurrent.Layers(params["cell"], signals, [units]) for _ in self._groups
        )
        self.readouts = nn.ModuleList(
            Readout(units + self._widths[0], params["dense"], shape.outputs) for _ in self._groups
        )
        self.direct = output_layer(shape.inputs, shape.horizon, bias=False)

    def forward(self, features: Tensor) -> Tensor:
        context, sums = features.split(self._widths, dim=1)
        groups = sums.reshape(self._steps).split(self._groups, dim=2)
        first, *others = (
            readout(encoder(steps), context)
            for encoder, readout, steps in zip(self.encoders, self.readouts, groups, strict=True)
        )
        return add_to_changes(sum(others, start=first), self.direct(features))
