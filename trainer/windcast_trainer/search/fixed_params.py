"""Hyperparameters that the user has fixed with `--set` and `--inputs`."""

from contextlib import suppress

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from windcast.errors import WindcastError
from windcast_trainer.examples import Site
from windcast_trainer.models import FAMILIES
from windcast_trainer.models.base import Params, Space
from windcast_trainer.models.candidates import FIXED, INPUTS, Candidate
from windcast_trainer.models.parts.input_options import INPUT_OPTIONS
from windcast_trainer.settings import Settings


def fixed_starts(families: list[str], site: Site, settings: Settings) -> list[Candidate]:
    """Raises WindcastError for a fixed param that none of the families could take."""
    known = dict.fromkeys(name for family in families for name in FAMILIES[family].limits(site))
    for name, _ in settings.fixed_params:
        if name not in known:
            raise WindcastError(
                f"--set: {' or '.join(families)} has no {name!r}; it has: {', '.join(known)}"
            )
    return [
        Candidate(family, params | _fixed_params(family, site, settings))
        for family in families
        for params in FAMILIES[family].starts(site)
    ]


def fixed_space(family: str, site: Site, settings: Settings) -> Space:
    fixed = _fixed_params(family, site, settings)
    choices: Space = {name: CategoricalDistribution([value]) for name, value in fixed.items()}
    return FAMILIES[family].space(site, settings.max_size) | choices


def _fixed_params(family: str, site: Site, settings: Settings) -> Params:
    limits = FAMILIES[family].limits(site)
    fixed = {
        name: _value(name, text, limits[name])
        for name, text in settings.fixed_params
        if name in limits
    }
    if fixed:
        fixed[FIXED] = ",".join(sorted(fixed))
    if unknown := [name for name in settings.inputs if name not in INPUT_OPTIONS]:
        raise WindcastError(f"--inputs has no {unknown[0]!r}; it takes: {', '.join(INPUT_OPTIONS)}")
    if settings.inputs:
        fixed[INPUTS] = ",".join(name for name in INPUT_OPTIONS if name in settings.inputs)
    return fixed


def _value(name: str, text: str, limit: BaseDistribution) -> object:
    if isinstance(limit, CategoricalDistribution):
        choices = {str(choice).lower(): choice for choice in limit.choices}
        if text.lower() not in choices:
            raise WindcastError(f"--set: {name} cannot be {text!r}; it takes: {', '.join(choices)}")
        return choices[text.lower()]
    assert isinstance(limit, IntDistribution | FloatDistribution)
    is_whole = isinstance(limit, IntDistribution)
    with suppress(ValueError):
        value = int(text) if is_whole else float(text)
        if limit.low <= value <= limit.high:
            return value
    raise WindcastError(
        f"--set: {name} cannot be {text!r}; it takes a {'whole ' * is_whole}number "
        f"from {limit.low:g} to {limit.high:g}"
    )
