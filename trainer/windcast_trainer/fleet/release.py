"""The repository's side of a run: what is in service, renewing, and publishing the winners."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from windcast.bundles.format import parse_bundle
from windcast.commands.signing_arguments import mention_format
from windcast.errors import WindcastError
from windcast.updates.signing.history import RENEW, WITHDRAW, SiteHistory, read_folder, read_site
from windcast.updates.signing.publish import publish
from windcast.updates.signing.releases import renew
from windcast.updates.signing.staging import Staging
from windcast.updates.signing.writing import Signer
from windcast_trainer.fleet.latest import Packed, bundle_path, read_packed
from windcast_trainer.fleet.results import FAILED, Result
from windcast_trainer.fleet.verdict import IN_SERVICE, SHIPPED, STAGED

log = logging.getLogger(__name__)


class Publisher:
    def __init__(self, folder: Path, signer: Signer, staging: Staging, out: Path) -> None:
        self._folder = folder
        self._signer = signer
        self._staging = staging
        self._out = out

    def history(self, site: str) -> SiteHistory:
        """Raises WindcastError unless the site's files are sound, and the maker's."""
        history = read_site(self._folder, site, self._signer.trusted)
        if fault := history.problem or history.doubt:
            raise WindcastError(fault)
        return history

    def renew_all(self) -> bool:
        """Whether every published site could be renewed, be it in this run or not."""
        fleet = read_folder(self._folder, self._signer.trusted)
        if not fleet:
            return True
        # After a change of keys: what this machine wrote itself needs no signature to vouch for it.
        own = [name for name, site in fleet.items() if site.doubt and self._is_own(site)]
        if own:
            self._publish(own, Staging())
        outcome = renew(self._folder, self._signer)
        for site, reason in outcome.failed.items():
            log.warning("%s is not renewed: %s", site, reason)
        log.info("renewed %d of %d published sites", len(outcome.done), len(fleet))
        return not outcome.failed

    def release(self, results: Sequence[Result]) -> list[Result]:
        """Publish, as one release, the bundles that the repository lacks. Some may be staged."""
        fleet = read_folder(self._folder)
        due = [
            one.site
            for one in results
            if one.status != FAILED and self._is_due(one.site, fleet.get(one.site))
        ]
        if not due:
            return list(results)
        first = self._staging.choose(due, [*fleet, *(one.site for one in results)])
        if self._staging.sites is None:
            first -= {name for name, site in fleet.items() if _waits_for_the_maker(site)}
        self._publish(due, Staging(sorted(first)))
        for site in due:
            mention_format(bundle_path(self._out, site))
        outcomes = {site: SHIPPED if site in first else STAGED for site in due}

        def published(one: Result) -> Result:
            if one.site in outcomes and one.outcome in (SHIPPED, IN_SERVICE):
                reason = one.reason if one.outcome == SHIPPED else "it had not been published"
                return replace(one, outcome=outcomes[one.site], reason=reason)
            return one

        return list(map(published, results))

    def _is_own(self, site: SiteHistory) -> bool:
        own = read_packed(bundle_path(self._out, site.site))
        return bool(own and site.current and site.current.sha256 == own.sha256 and not site.staged)

    def _is_due(self, site: str, history: SiteHistory | None) -> bool:
        own = read_packed(bundle_path(self._out, site))
        if own is None or history is None:
            return own is not None
        if history.has_withdrawn(own.sha256, own.bundle):
            return False
        return all(one.sha256 != own.sha256 for one in (history.current, history.staged) if one)

    def _publish(self, sites: Sequence[str], staging: Staging) -> None:
        keys, valid_seconds, trust = self._signer
        paths = [bundle_path(self._out, site) for site in sites]
        publish(paths, keys, self._folder, valid_seconds, staging, trust=trust)


def _waits_for_the_maker(site: SiteHistory) -> bool:
    """The next run must not promote a staged release, nor undo a withdrawal.

    A few more steps give a withdrawn model's twin, with other weights and the same fault.
    """
    actions = [entry.action for entry in site.entries if entry.action != RENEW]
    return bool(site.staged) or actions[-1:] == [WITHDRAW]


def in_service(own: Packed | None, history: SiteHistory | None) -> Packed | None:
    """The published bundle, or else the site's `own`, which is the last that a run wrote."""
    if history and history.current:
        content = history.content(history.current.sha256)
        if content is None:
            path = history.path(history.current.sha256)
            raise WindcastError(f"{path} is missing or changed; restore it, or `publish` a bundle")
        parse_bundle(content, "the published bundle")  # Now, and not after training.
        return Packed(content)
    return None if own and history and history.has_withdrawn(own.sha256, own.bundle) else own
