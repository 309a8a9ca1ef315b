"""Whether a site's new bundle takes over from the one in service. The first rule that fits wins."""

from dataclasses import dataclass
from typing import NamedTuple

from windcast.bundles.format import Bundle
from windcast.channels import WIND_SPEED
from windcast.common.times import parse_time
from windcast.starter.bundle import is_starter
from windcast.updates.signing.history import SiteHistory
from windcast.updates.signing.writing import WITHDRAWN_SUFFIX
from windcast_trainer.fleet.latest import Packed, Training, read_packed
from windcast_trainer.settings import Settings

SHIPPED, IN_SERVICE, STAGED = "shipped", "in service", "staged"
KEPT, HELD, WITHDRAWN = "kept old", "held", "withdrawn"


class Verdict(NamedTuple):
    outcome: str
    reason: str

    @property
    def takes_new(self) -> bool:
        return self.outcome in (SHIPPED, IN_SERVICE, STAGED)


class Overrides(NamedTuple):
    force: bool = False
    ignore_breaks: bool = False


@dataclass(frozen=True)
class Standing:
    """What a site's new bundle is judged by."""

    settings: Settings
    old: Packed | None
    """The bundle in service."""
    history: SiteHistory | None
    """None unless the run publishes."""


def decide(training: Training, standing: Standing, overrides: Overrides) -> Verdict | None:
    """None if it takes a contest with the bundle in service, and that has not been held yet."""
    new, old, history = training.new, standing.old, standing.history
    if history and history.staged and history.staged.sha256 == new.sha256:
        return Verdict(STAGED, "it waits for `windcast promote`")
    if old and old.sha256 == new.sha256:
        return Verdict(IN_SERVICE, "nothing has changed")
    if history and _is_withdrawn(new, history, standing.settings):
        return Verdict(WITHDRAWN, "the new model was withdrawn from this site, and stays so")
    if overrides.force:
        return Verdict(SHIPPED, "--force")
    if history and _was_replaced(new, history):
        return Verdict(WITHDRAWN, "another bundle was published in the place of this model")
    order = old and _order(new.bundle, old.bundle, standing.settings)
    if old and not order and new.bundle.model == old.bundle.model:
        order = _addition(new.bundle, old.bundle)
        if not order:
            return Verdict(KEPT, "the new model is the same as the old")
    # A break that the old model has learned from is no reason to prefer the old model.
    seen_until = old.bundle.calibration["seen_until"] if old else 0
    doubts = [one for one in training.breaks if parse_time(one.last_day) > seen_until]
    if doubts and not overrides.ignore_breaks:
        periods = ", ".join(f'"{one.period}"' for one in doubts)
        remedy = f"set exclude = [{periods}], or use --ignore-breaks if the sensor was sound"
        return Verdict(HELD, f"its data is in doubt; {remedy}")
    if order or not old:
        return Verdict(SHIPPED, order or "the site had no bundle")
    if training.against != old.sha256:
        return None
    if not training.contest:
        return Verdict(SHIPPED, "the bundle in service cannot forecast")
    return Verdict(SHIPPED if training.contest.is_won else KEPT, str(training.contest))


def _order(new: Bundle, old: Bundle, settings: Settings) -> str | None:
    """What the maker has changed, if the old bundle is no longer what is asked for.

    A bundle that does not record what was asked of it is judged by what it is.
    """

    def differs(key: str) -> bool:
        return key in old.training and old.training[key] != new.training.get(key)

    given = settings.power_curve
    unwanted = set(old.features["channels"]) - {WIND_SPEED, *(settings.channels or ())}
    changes = {
        "step": (old.step_seconds, old.phase_seconds) != (new.step_seconds, new.phase_seconds),
        "horizon": old.horizon != new.horizon,
        "coverage": old.coverage != new.coverage,
        "size bound": len(old.model) > settings.max_size or differs("max_size"),
        "format": old.format > settings.format or differs("max_format"),
        "power curve": new.power_curve != old.power_curve if given else differs("curve_given"),
        "channels": bool(settings.channels and unwanted and not is_starter(old)),
        "no_starter": is_starter(old) and not settings.starter,
    }
    changed = [name for name, is_changed in changes.items() if is_changed]
    return f"no contest, since the maker changed: {', '.join(changed)}" if changed else None


def _addition(new: Bundle, old: Bundle) -> str | None:
    """What the same network has gained, such as the starter once the site's data has power."""
    if new.power_curve and not old.power_curve:
        return "the same model, now with a power curve"
    if new.weather and not old.weather:
        return "the same model, now with what the weather model is worth"
    return None


def _is_withdrawn(new: Packed, history: SiteHistory, settings: Settings) -> bool:
    if history.has_withdrawn(new.sha256, new.bundle):
        return True
    if not is_starter(new.bundle):
        return False
    # All starters share one model, so a new one differs only by what the maker has changed.
    withdrawn = history.withdrawn
    alike = {one.sha256 for one in history.entries if one.model == new.bundle.model_id}
    for path in map(history.path, alike.intersection(withdrawn)):
        earlier = read_packed(path) or read_packed(path.with_suffix(WITHDRAWN_SUFFIX))
        if not earlier or not _order(new.bundle, earlier.bundle, settings):
            return True
    return False


def _was_replaced(new: Packed, history: SiteHistory) -> bool:
    """As by publishing an older bundle again, which was once the only way to withdraw."""
    if is_starter(new.bundle) or history.model == new.bundle.model_id:
        return any(one.sha256 == new.sha256 for one in history.given)
    return any(one.model == new.bundle.model_id for one in history.given)
