"""The [update] table of the daemon's configuration."""

from pathlib import Path
from typing import List, NamedTuple

from windcast.common.names import check_site
from windcast.common.settings import Table
from windcast.errors import ConfigError, WindcastError
from windcast.updates.repository.base import Repository
from windcast.updates.repository.download import DEFAULT_TIMEOUT, open_repository
from windcast.updates.signing.keys import PublicKey, read_public_key

DEFAULT_INTERVAL = "1h"


class UpdateSettings(NamedTuple):
    repository: Repository
    site: str
    trust: List[PublicKey]
    store: Path
    interval: float

    @classmethod
    def from_table(cls, table: Table, state_dir: Path) -> "UpdateSettings":
        url = table.text("url")
        site = table.convert("site", check_site, table.text("site"))
        trust = [
            table.convert("trust", lambda name: read_public_key(table.folder / name), name)
            for name in table.texts("trust")
        ]
        if not trust:
            raise table.error("trust", "is empty; name at least one .pub file")
        store = table.path("store") if table.has("store") else state_dir / "bundles"
        interval = table.duration("interval", DEFAULT_INTERVAL)
        timeout = table.duration("timeout", DEFAULT_TIMEOUT)
        token_file = table.path("token_file") if table.has("token_file") else None
        ca_file = table.path("ca_file") if table.has("ca_file") else None
        try:
            repository = open_repository(url, table.folder, timeout, token_file, ca_file)
        except WindcastError as error:
            raise ConfigError(f"{table.where}: {error}") from error
        return cls(repository, site, trust, store, interval)
