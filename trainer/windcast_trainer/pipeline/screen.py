"""Screening: a search tries candidates briefly, beginning with each family's best guesses."""

from windcast.errors import WindcastError
from windcast_trainer.examples import Site
from windcast_trainer.models import automatic
from windcast_trainer.models.candidates import Candidate, shrink_to_fit
from windcast_trainer.parallel.workers import Deadline, Workers
from windcast_trainer.pipeline.schedule import screening_deadline
from windcast_trainer.search.fixed_params import fixed_starts
from windcast_trainer.search.screening import run_trials
from windcast_trainer.search.trial import Trial
from windcast_trainer.settings import Settings


def screen(
    site: Site, settings: Settings, workers: Workers, deadline: Deadline
) -> tuple[Candidate, list[Trial]]:
    """The starting candidate, and the trials that fit in this stage's share of the time left."""
    starts = _starts(site, settings)
    own_deadline = screening_deadline(site, starts[0], settings, workers, deadline)
    return starts[0], run_trials(site, settings, starts, workers, own_deadline)


def _starts(site: Site, settings: Settings) -> list[Candidate]:
    names = automatic(settings.max_size) if settings.family == "auto" else [settings.family]
    guesses = fixed_starts(names, site, settings)
    shrunk = [shrink_to_fit(guess, site, settings.max_size) for guess in guesses]
    fitting = {start.key: start for start, size in shrunk if size <= settings.max_size}
    if not fitting:
        raise WindcastError(
            f"no model fits in {settings.max_size} bytes: the smallest for these channels takes "
            f"{min(size for _, size in shrunk)}; raise --max-size, or use fewer --channels"
        )
    return list(fitting.values())
