"""The bundle, the channels that it reads, and the backend."""

import threading
from typing import Any, Dict, Iterator, Optional

from windcast.backends.auto import gpu_could_win, remembered_choice
from windcast.backends.catalogue import installed_backends
from windcast.backends.tensorrt.engines import Job
from windcast.backends.worker import start_worker
from windcast.channels import WIND_SPEED
from windcast.checks import FAILED, OK, WARNING, Finding, attempt
from windcast.common.quantities import format_duration
from windcast.daemon.config import Config
from windcast.errors import WindcastError
from windcast.forecast.forecaster import Forecaster
from windcast.forecast.gusts import GUST_SECONDS
from windcast.starter.bundle import is_starter


def check_model(config: Config, health: Optional[Dict[str, Any]]) -> Iterator[Finding]:
    try:
        bundle = config.model_settings.bundle_to_serve()
        if bundle is None:
            text = "there is none yet; the daemon forecasts once [update] has brought one"
            yield Finding(WARNING, "bundle", text)
            return
        forecaster = Forecaster(bundle)
    except (WindcastError, OSError) as error:
        yield Finding(FAILED, "bundle", str(error))
        return
    kind = "the starter, model" if is_starter(bundle) else "model"
    yield Finding(
        OK,
        "bundle",
        f"{kind} {bundle.model_id} of {bundle.site}, in steps of "
        f"{format_duration(bundle.step_seconds)}, passes its self-test",
    )
    yield _channels(config, forecaster)
    yield from _backend(config, Job(bundle, config.engine_dir, config.precision), health)


def _channels(config: Config, forecaster: Forecaster) -> Finding:
    absent = [
        channel
        for channel in forecaster.channels
        if not any(sensor.can_deliver(channel) for sensor in config.sensors)
    ]
    if WIND_SPEED in absent:
        return Finding(FAILED, "channels", f"no sensor gives {WIND_SPEED}; add one that does")
    missed = [channel for channel in absent if channel in forecaster.required]
    if missed:
        return Finding(
            WARNING,
            "channels",
            f"no sensor gives {', '.join(missed)}, which costs some accuracy; add one, or train "
            "without it (--channels)",
        )
    given = [channel for channel in forecaster.channels if channel not in absent]
    text = "the sensors can give " + ", ".join(given)
    derived = [
        channel
        for channel in given
        if all(channel in one.derived_gusts for one in config.sensors if one.can_deliver(channel))
    ]
    if derived:
        text += f"; {', '.join(derived)} only from readings less than {GUST_SECONDS:g} s apart"
    if absent:
        text += f"; the model would also use {', '.join(absent)}"
    return Finding(OK, "channels", text)


def _backend(config: Config, job: Job, health: Optional[Dict[str, Any]]) -> Iterator[Finding]:
    serving = (health or {}).get("backend") or {}
    if config.backend == "auto":
        yield from _auto(job, serving)
    elif config.backend in ("cpu", serving.get("name")):
        # A second copy of the GPU's libraries may not fit in memory.
        yield Finding(OK, "backend", config.backend)
    else:
        yield _start(config.backend, job)


def _auto(job: Job, serving: Dict[str, Any]) -> Iterator[Finding]:
    gpus = [name for name in installed_backends() if name != "cpu"]
    if not gpus:
        yield Finding(OK, "backend", "auto has only the cpu")
    elif serving.get("requested") == "auto":
        if serving["error"]:
            yield Finding(WARNING, "backend", "the cpu serves, since " + serving["error"])
        else:
            text = "auto is measuring" if serving["preparing"] else serving["name"]
            yield Finding(OK, "backend", text)
    elif not gpu_could_win(job.bundle):
        yield Finding(OK, "backend", "auto takes the cpu, which is too quick for a GPU to beat")
    else:
        choice = remembered_choice(job)
        if choice == "cpu":
            yield Finding(OK, "backend", choice)
            return
        for name in [choice] if choice else gpus:
            finding = _start(name, job)
            # Nobody asked for a GPU, and the CPU serves without it.
            yield finding._replace(result=WARNING) if finding.result == FAILED else finding


def _start(name: str, job: Job) -> Finding:
    return attempt(
        "backend",
        lambda: start_worker(name, job, threading.Event()).close(),
        name + " passes the self-test",
    )
