"""Show what a bundle holds and needs."""

import argparse
import json
from pathlib import Path
from typing import Any, Dict

from windcast.bundles.format import load_bundle
from windcast.common.quantities import format_duration, format_size
from windcast.forecast.features import Features
from windcast.forecast.forecaster import Forecaster
from windcast.starter.bundle import is_starter
from windcast.terminal.score_table import score_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bundle", type=Path, metavar="BUNDLE", help="the bundle to show")
    parser.add_argument("--json", action="store_true", help="print it all as JSON")


def run(args: argparse.Namespace) -> None:
    bundle = load_bundle(args.bundle)
    forecaster = Forecaster(bundle)  # This checks the tables and runs the self-test.
    facts = {
        "format": bundle.format,
        "needs_release": bundle.needs_release,
        "site": bundle.site,
        "model": bundle.model_id,
        "model_bytes": len(bundle.model),
        "family": bundle.training.get("family"),
        "starter": is_starter(bundle),
        "step_seconds": bundle.step_seconds,
        "phase_seconds": bundle.phase_seconds,
        "horizon": bundle.horizon,
        "coverage": bundle.coverage,
        "channels": list(forecaster.channels),
        "optional_channels": [n for n in forecaster.channels if n not in forecaster.required],
        "history_steps": Features(bundle.features).length,
        "power_curve": bundle.power_curve is not None,
        "weather": bundle.weather is not None,
        "training": bundle.training,
    }
    print(json.dumps(facts) if args.json else _describe(facts))


def _weather(facts: Dict[str, Any]) -> str:
    if not facts["weather"]:
        return "nothing learned; with a feed, the device learns a weather model's worth"
    record = facts["training"].get("weather")
    source = f", learned from {record['steps']} steps to {record['seen_until']}" if record else ""
    return "holds a weather model's worth" + source


def _describe(facts: Dict[str, Any]) -> str:
    training, phase = facts["training"], facts["phase_seconds"]
    step = format_duration(facts["step_seconds"])
    optional = facts["optional_channels"]
    required = [name for name in facts["channels"] if name not in optional]
    lines = [
        f"site      {facts['site']}",
        f"model     {facts['model']}, {facts['family']}, {format_size(facts['model_bytes'])}; "
        "passes its self-test",
        f"steps     {facts['horizon']} of {step}"
        + (f", offset by {format_duration(phase)}" if phase else "")
        + f", with {facts['coverage']:.0%} intervals"
        + (" and power" if facts["power_curve"] else ""),
        f"channels  {', '.join(required)}"
        + ("; optional: " + ", ".join(optional) if optional else ""),
        f"history   {facts['history_steps']} steps; it forecasts from the first on",
        f"weather   {_weather(facts)}",
        f"needs     windcast {facts['needs_release']} or later (format {facts['format']})",
    ]
    if facts["starter"]:
        lines.append("trained   as a starter, on other sites; it learns this one as it runs")
    elif "test" in training:
        lines.append(f"trained   on {training['data_from']} to {training['seen_until']}")
    if training.get("test"):
        lines.append(f"\nOn data from {training['test_from']}, before it had seen that:")
        lines.append(score_table(training["test"]))
    return "\n".join(lines)
