"""What a device starts from: the intervals' quantiles, and how stale the wind may be."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from windcast.backends.onnx_runtime import CpuBackend
from windcast.forecast.blocks.base import Recent
from windcast.forecast.features import MAX_WINDOW, Features
from windcast.forecast.learning.calibration import MIN_SPREAD
from windcast.forecast.learning.climatology import Climatology
from windcast.forecast.model import ABOVE, BELOW, CHANGE
from windcast_trainer.examples.dataset import Site, evenly
from windcast_trainer.examples.memory import remembered
from windcast_trainer.examples.timeline import Timeline, columns_of_kind
from windcast_trainer.parallel.jobs import ExportedModel
from windcast_trainer.pipeline.climatology import fit_climatology

AGES = (1, 2, 3, 4, 6, 9, 12, 18, 24)
"""The ages of the last reading, in steps, at which the model is tried against climatology."""
STALE_ORIGINS = 200
MAX_ORIGINS = 4000
MIN_FACTOR = 0.1
MAX_ADAPTED = 32


def calibrate(site: Site, model: ExportedModel) -> dict[str, Any]:
    """A bundle's `calibration`, from the model's errors on the validation part.

    `below` and `above` are [horizon] factors on the model's spreads; `max_age` is [horizon] steps.
    """
    climatology = fit_climatology(site.series.rows(0, site.train_end), site.coverage)
    return Validation(site, model.spec, model.model).calibrate(climatology)


class Validation:
    """An exported model on a site's validation part."""

    def __init__(self, site: Site, spec: dict[str, Any], model: bytes) -> None:
        self._features = Features(spec)
        # Of the training part, only the first origin's history is needed, and the memory.
        first = max(site.train_end - 2 * MAX_WINDOW, 0)
        memory = remembered(site.series)[first:] if self._features.reads_memory else None
        tail = site.series.rows(first, len(site.series))
        self._site = site = replace(site, series=tail, train_end=site.train_end - first)
        self._backend = CpuBackend(model)
        series = site.series.select(spec["channels"])
        self._timeline = Timeline(self._features.signals, series.values, series.times, memory)

    def calibrate(self, climatology: dict[str, Any]) -> dict[str, Any]:
        rows = self._rows(MAX_ORIGINS)
        outputs = self._outputs(rows)
        speeds = np.maximum(self._timeline.anchor[rows, None] + outputs[:, CHANGE], 0)
        errors = self._truth(rows) - speeds
        spreads = np.maximum(outputs, MIN_SPREAD)
        return {
            "below": self._quantiles(-errors / spreads[:, BELOW]),
            "above": self._quantiles(errors / spreads[:, ABOVE]),
            "max_age": self._max_ages(Climatology(climatology)),
            "adaptation_inputs": self._adaptation_inputs(),
            "seen_until": int(self._site.series.times[-1]),
        }

    def mean_spreads(self) -> np.ndarray:
        """In m/s, shaped [2, horizon]: below, then above."""
        outputs = self._outputs(self._rows(MAX_ORIGINS // 8))
        return np.maximum(outputs[:, BELOW : ABOVE + 1], MIN_SPREAD).mean(axis=0)

    def _quantiles(self, scores: np.ndarray) -> list[float]:
        """Split conformal: the rank is of n + 1, so few errors give no narrower an interval."""
        level, factors = (1 + self._site.coverage) / 2, []
        for column in scores.T:
            ordered = np.sort(column[~np.isnan(column)])
            rank = min(math.ceil((len(ordered) + 1) * level - 1e-9), len(ordered))
            factors.append(round(max(float(ordered[rank - 1]), MIN_FACTOR), 4))
        return factors

    def _max_ages(self, climatology: Climatology) -> list[int]:
        """For each step ahead, how long all sensors may be silent before climatology is as good."""
        site, timeline = self._site, self._timeline
        rows = self._rows(STALE_ORIGINS)
        truth = self._truth(rows)
        ahead = site.series.times[rows, None] + site.series.step_seconds * self._leads()
        usual = climatology.at(ahead.ravel())[0].reshape(ahead.shape)
        windows = timeline.windows(self._features.length)[rows]
        max_ages = np.zeros(site.horizon, dtype=int)
        beats = np.ones(site.horizon, dtype=bool)
        for age in AGES:
            windows[:, -age:] = np.nan
            anchor = timeline.anchor[rows - age]
            ages = timeline.age[rows - age] + age
            memory = timeline.memory_at(rows - age)
            recent = Recent(windows, anchor, ages, site.series.times[rows], memory)
            speeds = anchor[:, None] + self._run(self._features.compute(recent))[:, CHANGE]
            beats &= np.nansum((speeds - truth) ** 2 - (usual - truth) ** 2, axis=0) < 0
            max_ages[beats] = age
        return max_ages.tolist()

    def _adaptation_inputs(self) -> list[int]:
        """The site's own wind and the time, which any sensor can feed; then its other signals."""
        features = self._features
        kinds = ("anchor", "wind_means", "clock")
        columns = [column for kind in kinds for column in columns_of_kind(features, kind)]
        first = 0
        for spec, block in zip(features.spec["blocks"], features.blocks, strict=True):
            if spec["kind"] in ("window", "changes"):
                own = [n for n, name in enumerate(spec["signals"]) if "." not in name]
                latest = block.width - len(spec["signals"]) if spec["kind"] == "window" else 0
                columns += [first + latest + n for n in own if n < block.width]
            first += block.width
        return columns[:MAX_ADAPTED]

    def _rows(self, limit: int) -> np.ndarray:
        return evenly(self._site.validation_rows, limit)

    def _leads(self) -> np.ndarray:
        return 1 + np.arange(self._site.horizon)

    def _truth(self, rows: np.ndarray) -> np.ndarray:
        return self._site.series.speed[rows[:, None] + self._leads()]

    def _outputs(self, rows: np.ndarray) -> np.ndarray:
        return self._run(self._timeline.inputs(self._features, rows))

    def _run(self, inputs: np.ndarray) -> np.ndarray:
        return np.concatenate([self._backend.run(case[None]) for case in inputs])


def carried_over(
    calibration: dict[str, Any], before: Validation, after: Validation, seen_until: int
) -> dict[str, Any]:
    """For a model that was refitted on all the data, and so has no unseen errors of its own.

    Its intervals start as wide, on average, as those of the model that was validated.
    """
    factors = np.array([calibration["below"], calibration["above"]])
    below, above = (factors * before.mean_spreads() / after.mean_spreads()).round(4).tolist()
    return {**calibration, "below": below, "above": above, "seen_until": seen_until}
