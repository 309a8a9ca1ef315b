"""These tests fetch packages and take minutes, so only scripts/checks/platforms runs them."""

import os
import sys
from pathlib import Path

import pytest

from tests.platforms.messages import replay
from tests.platforms.packages import PIP, PROJECT, run

if "WINDCAST_PLATFORMS" not in os.environ:
    collect_ignore_glob = ["test_*.py"]

SAMPLE = PROJECT / "trainer/windcast_trainer/sample/la-haute-borne.csv"
STEPS = 200


@pytest.fixture(scope="session")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    run(*PIP, "wheel", "--no-deps", "--wheel-dir", folder, PROJECT)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="session")
def readings(tmp_path_factory):
    """The sample's last days, on which no bundle here was trained."""
    path = tmp_path_factory.mktemp("readings") / "readings.csv"
    lines = SAMPLE.read_text().splitlines(keepends=True)
    path.write_text("".join([lines[0], *lines[-STEPS:]]))
    return path


@pytest.fixture(scope="session")
def default_bundle():
    """The default family and size, trained on the real sample by today's code."""
    return Path(os.environ["WINDCAST_DEFAULT_BUNDLE"]).resolve()


@pytest.fixture(scope="session")
def new_bundles(tmp_path_factory, default_bundle):
    """That one, and a small one of each family."""
    from windcast.bundles.format import save_bundle
    from windcast_trainer.data import read_series
    from windcast_trainer.models import FAMILIES
    from windcast_trainer.settings import Settings
    from windcast_trainer.training import train

    folder, series = tmp_path_factory.mktemp("new"), read_series([SAMPLE]).rows(0, 600)
    for family in FAMILIES:
        settings = Settings("roof", 24_000, trials=1, jobs=1, refit=False, family=family)
        save_bundle(train(series, settings), folder / f"{family}.windcast")
    return [default_bundle, *sorted(folder.iterdir())]


@pytest.fixture(scope="session")
def reference(new_bundles, readings):
    """This machine's messages from each new bundle, and from each released one of hourly steps."""
    kept = PROJECT.glob("tests/releases/*/bundles/*.windcast")
    names = {bundle.stem for bundle in new_bundles} | {"default", "filters"}
    released = sorted(bundle for bundle in kept if bundle.stem in names)
    assert len(released) > 10
    return replay(sys.executable, [*new_bundles, *released], readings)
