import pytest

from tests.support.bundles import write_bundle
from tests.support.linux import MadeUpSystem


@pytest.fixture(scope="session")
def bundle_path(tmp_path_factory):
    """The site "roof", with steps of ten minutes."""
    path = tmp_path_factory.mktemp("bundle") / "roof.windcast"
    return write_bundle(path, site="roof", step_seconds=600)


@pytest.fixture
def linux(tmp_path, monkeypatch):
    return MadeUpSystem(tmp_path / "root", monkeypatch)
