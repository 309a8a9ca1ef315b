"""windcast and its peers at one site, each given the same information and the same origins."""

import json
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from scripts.bench import site_runs
from scripts.bench.peer_runs import Peers
from scripts.bench.peers.__main__ import FORECASTS, RECORD
from scripts.bench.peers.common import Forecasts
from scripts.bench.peers.zero_shot import MODELS
from scripts.bench.scoring import Observed, Score
from scripts.bench.sites import Site
from scripts.bench.stretches import Stretch
from windcast.bundles.format import load_bundle, save_bundle
from windcast.starter.bundle import is_starter, starter_bundle

SAMPLED_ORIGINS = 200
"""Of each site, where there is no history: Chronos-2 takes a second or more for one."""
STARTER, TRAINED = "windcast's starter", "windcast, trained"


@dataclass(frozen=True)
class Entrant:
    name: str
    score: Score
    size: int | None
    """Bytes of the model, if it has one."""
    path: Path
    """A peer's folder, or windcast's bundle."""
    option: Path | str = ""
    record: dict[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class Contest:
    site: Site
    observed: Observed
    peers: Sequence[Entrant]
    own: Entrant


def without_history(site: Site, peers: Peers, contexts: dict[str, str]) -> Contest:
    """`contexts` has each Chronos model's."""
    observed, times = Observed(site.path, SAMPLED_ORIGINS), Stretch.read(site.path).times
    step, bundle = int(times[1] - times[0]), _kept(site, peers.work, "starter.windcast")
    save_bundle(starter_bundle(site.name, step, int(times[0] % step)), bundle)
    others = [_peer(name, site, observed, peers, contexts[name]) for name in MODELS]
    score = observed.score_messages(site_runs.replay(bundle, site))
    own = Entrant(STARTER, score, len(load_bundle(bundle).model), bundle)
    return Contest(site, observed, others, own)


def with_history(site: Site, peers: Peers) -> Contest:
    observed = Observed(site.path)
    others = [_peer(name, site, observed, peers) for name in ("NHITS", "LightGBM")]
    return Contest(site, observed, others, _trained(site, observed, peers.work))


def with_weather(site: Site, peers: Peers) -> Contest:
    observed = Observed(site.path)
    others = [_peer(n, site, observed, peers, site.runs) for n in ("Weather model", "LightGBM")]
    own = _trained(site, observed, peers.work, "--weather", str(site.runs))
    return Contest(site, observed, others, own)


def _peer(
    name: str, site: Site, observed: Observed, peers: Peers, option: Path | str = ""
) -> Entrant:
    folder = peers.forecast(name, site, observed.rows, option)
    record = json.loads((folder / RECORD).read_text())
    with np.load(folder / FORECASTS) as arrays:
        score = observed.score(Forecasts(**arrays))
    return Entrant(name, score, record.get("bytes"), folder, option, record)


def _trained(site: Site, observed: Observed, work: Path, *flags: str) -> Entrant:
    """What `windcast train` writes with its defaults, which may be the starter."""
    folder = site_runs.train(site, work, *flags)
    path = shutil.copyfile(folder / site_runs.BUNDLE, _kept(site, work, site_runs.BUNDLE))
    bundle, record = load_bundle(path), json.loads((folder / site_runs.TRAINING).read_text())
    record["params"] = "the starter" if is_starter(bundle) else bundle.training["family"]
    score = observed.score_messages(site_runs.replay(path, site, *flags))
    return Entrant(TRAINED, score, len(bundle.model), path, record=record)


def _kept(site: Site, work: Path, name: str) -> Path:
    (work / site.name).mkdir(parents=True, exist_ok=True)
    return work / site.name / name
