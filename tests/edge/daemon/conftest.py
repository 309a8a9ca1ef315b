import pytest

from tests.support.bundles import write_bundle
from tests.support.simulation import Simulation


@pytest.fixture(scope="session")
def quick_bundle_path(tmp_path_factory):
    """The site "roof", with steps of one second."""
    path = tmp_path_factory.mktemp("bundle") / "quick.windcast"
    return write_bundle(path, site="roof", step_seconds=1)


@pytest.fixture(autouse=True)
def quick_disk(monkeypatch):
    """Simulated days would spend most of their time in fsync. One test checks that it is called."""
    monkeypatch.setattr("os.fsync", lambda descriptor: None)


@pytest.fixture(autouse=True)
def patient_start(monkeypatch):
    """On a loaded machine too, a simulation begins with its model loaded."""
    monkeypatch.setattr("windcast.daemon.switching.PATIENCE_SECONDS", 60)


@pytest.fixture
def sim(tmp_path, bundle_path):
    with Simulation(tmp_path, bundle_path) as simulation:
        yield simulation
