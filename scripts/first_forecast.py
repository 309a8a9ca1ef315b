"""The installer's proof of a release: exits 0 only if a model, and not the fallback, forecasts.

    first_forecast.py                      with first_forecast.windcast, and with the starter
    first_forecast.py --bundle FILE
    first_forecast.py --config FILE        with the bundle or starter that it serves, if any

It runs on the device's Python, from 3.6 on, and with the release before as well as the new one.
first_forecast.windcast is a small `blend`, trained on La Haute Borne (ENGIE, Etalab Open
Licence 2.0).
"""

import argparse
import importlib
import sys
from datetime import datetime, timezone
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Union

from windcast import WindcastError, __version__

if TYPE_CHECKING:
    from windcast.bundles.format import Bundle

SAMPLE = Path(__file__).with_suffix(".windcast")

# The proof also runs on the release that was installed before.
_IS_RELEASE_0_1 = __version__.startswith("0.1.")
_IN_RELEASE_0_1 = {
    "windcast.updates.store.folder": "windcast.bundles.store",
    "windcast.updates.signing.keys": "windcast.bundles.keys",
}


def _import(name: str) -> ModuleType:
    return importlib.import_module(_IN_RELEASE_0_1.get(name, name) if _IS_RELEASE_0_1 else name)


def forecast(bundle: Union[Path, "Bundle"]) -> None:
    from windcast import Forecaster

    # A new forecaster has learned nothing against its model, so only a fault makes it fall back.
    forecaster = Forecaster.load(bundle) if isinstance(bundle, Path) else Forecaster(bundle)
    message = forecaster.update(datetime.now(timezone.utc), {"wind_speed": 5.0}).to_dict()
    if message["forecast"][0]["source"] != "model":
        cause = forecaster.health()["last_model_error"] or message["forecast"][0]["reason"]
        name = bundle if isinstance(bundle, Path) else "the starter"
        raise WindcastError(f"{name} gives only the fallback: {cause}")


def served_bundle(config_path: Path, root: Path) -> Union[Path, "Bundle", None]:
    from windcast.checks.system import become_service_user
    from windcast.daemon.config import load_config

    def under_root(path: Path) -> Path:
        return path if root in path.parents else root / path.relative_to("/")

    # The service can write to its store, so root must not be the one to open what lies there.
    become_service_user(config_path)
    config = load_config(config_path)
    store_class = _import("windcast.updates.store.folder").Store
    store = config.update and store_class(under_root(config.update.store))
    active = store and store.active_path()
    if not _IS_RELEASE_0_1 and config.starter:
        from windcast.updates.store.ledger import UNPUBLISHED

        # The store's copy of the starter gives way to this release's at the next start.
        if not (store and active) or store.usable(store.read()).version == UNPUBLISHED:
            return config.starter.bundle()
    path = active or (config.bundle and under_root(config.bundle))
    return path if path and path.exists() else None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bundle", type=Path, default=SAMPLE)
    parser.add_argument("--config", type=Path)
    parser.add_argument("--root", type=Path, default=Path("/"), help="as the installer's")
    parser.add_argument("--replaced", type=Path, help="a served bundle that needs no proof")
    args = parser.parse_args()
    try:
        # What the daemon imports only when it runs.
        for module in ("windcast.daemon.loop", "windcast.updates.signing.keys", "serial"):
            _import(module)
        bundle = served_bundle(args.config, args.root) if args.config else args.bundle
        if bundle and bundle != args.replaced:
            forecast(bundle)
        if bundle == SAMPLE and not _IS_RELEASE_0_1:
            forecast(_import("windcast.starter.bundle").starter_bundle("proof", 600))
    except (WindcastError, OSError) as error:
        sys.exit("windcast: " + " ".join(str(error).splitlines()))


if __name__ == "__main__":
    main()
