import pytest

from tests.edge.updates.rig import Site
from tests.support.web import WebServer, write_certificate
from windcast.updates.repository.web import WebRepository


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)


@pytest.fixture(scope="session")
def certificate(tmp_path_factory):
    return write_certificate(tmp_path_factory.mktemp("tls") / "server.pem")


@pytest.fixture(params=["http", "https"])
def server(request, site, certificate):
    """Serves what `site` publishes, and `site` fetches from it."""
    with WebServer(site.published, certificate if request.param == "https" else None) as server:
        site.repository = WebRepository(server.url, 30, None, server.certificate)
        yield server
