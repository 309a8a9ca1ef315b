"""Measure each backend on this machine: latency, memory and self-test error."""

import argparse
import json
import platform
import threading
from typing import Any, Dict

from windcast.backends.auto import survey
from windcast.backends.catalogue import BACKENDS
from windcast.commands.backend_arguments import add_job_arguments, read_job
from windcast.errors import BackendError

SCHEMA = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_job_arguments(parser)
    parser.add_argument("--backend", choices=list(BACKENDS), help="measure only this backend")
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")


def run(args: argparse.Namespace) -> None:
    job = read_job(args)
    names = [args.backend] if args.backend else list(BACKENDS)
    result = survey(job, names, threading.Event())
    best = result.best(job.bundle.step_seconds)
    if best is None:
        raise BackendError(result.failed[names[0]])
    backends: Dict[str, Dict[str, Any]] = {
        name: {"available": True, **result.measured[name]._asdict()}
        if name in result.measured
        else {"available": False, "error": result.failed[name]}
        for name in names
    }
    if args.json:
        report = {
            "schema": SCHEMA,
            "model": job.bundle.model_id,
            "machine": platform.machine(),
            "precision": job.precision,
            "best": best,
            "backends": backends,
        }
        print(json.dumps(report, indent=2))
        return
    print(f"{'backend':<10}{'median':>12}{'p99':>12}{'memory':>10}{'load':>9}  self-test error")
    for name, cost in result.measured.items():
        print(
            f"{name:<10}{cost.median_ms:>9.3f} ms{cost.p99_ms:>9.3f} ms{cost.memory_mb:>7.0f} MB"
            f"{cost.load_seconds:>7.2f} s  {cost.selftest_error:.2g} m/s"
        )
    for name, reason in result.failed.items():
        print(f"{name:<10}unavailable: {' '.join(reason.split())}")
    if not args.backend:
        print(f"\nCounting time and memory, {best} takes the least of this machine.")
