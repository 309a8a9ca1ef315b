"""Certificates under Python 3.13's strict checks, at a real broker and a real web server."""

import re
import ssl
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.broker import Broker
from tests.support.web import WebServer
from windcast.mqtt.client import BrokerClient, BrokerError
from windcast.mqtt.settings import BrokerSettings
from windcast.updates.errors import TransferError
from windcast.updates.repository.web import WebRepository

PAGE = (Path(__file__).parents[3] / "docs/guides/tls.md").read_text(encoding="utf-8")
RECIPE = re.search("## Certificates.*?```sh\n(.*?)```", PAGE, re.DOTALL).group(1)
RECIPE = RECIPE.replace("192.0.2.10", "127.0.0.1")
PLAIN_CA = ("-config extensions.cnf -extensions authority", "")
"""With OpenSSL's own defaults, as guides to Mosquitto have it."""

pytestmark = pytest.mark.skipif(ssl.OPENSSL_VERSION_INFO < (3,), reason="needs OpenSSL 3's checks")


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture
def strict(monkeypatch):
    """Makes the checks those of Python 3.13, where they are not already."""
    create = ssl.create_default_context

    def create_strict(*arguments, **options):
        context = create(*arguments, **options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    if sys.version_info < (3, 13):
        monkeypatch.setattr(ssl, "create_default_context", create_strict)


def follow(folder, old="", new=""):
    """Run the recipe with one change, and return whether its own last check passes."""
    assert old in RECIPE
    done = subprocess.run(["sh", "-ec", RECIPE.replace(old, new)], cwd=str(folder))
    assert (folder / "server.crt").exists()
    return done.returncode == 0


def complaints(folder, ca_file="ca.crt"):
    """What the broker's client and the updater's say of the server's certificate."""
    certificate, key, both = (folder / f"server.{suffix}" for suffix in ("crt", "key", "pem"))
    both.write_bytes(certificate.read_bytes() + key.read_bytes())
    (folder / "roof").mkdir(exist_ok=True)
    (folder / "roof/index.json").write_text("{}")
    found = []
    with Broker(folder, tls=(certificate, key)) as broker, WebServer(folder, both) as server:
        settings = BrokerSettings(port=broker.port, tls=True, ca_file=folder / ca_file)
        try:
            BrokerClient(settings).probe()
        except BrokerError as error:
            found.append(str(error))
        source = WebRepository(server.url, 30, None, folder / ca_file)
        try:
            assert list(source.read("roof", "index.json", 0, 100)) == [(0, b"{}")]
        except TransferError as error:
            found.append(str(error))
    return found


def test_the_recipe_gives_certificates_that_pass(tmp_path, strict):
    assert follow(tmp_path)
    assert complaints(tmp_path) == []


@pytest.mark.parametrize(
    "change, whose, reason",
    [
        (PLAIN_CA, "its CA's certificate", "does not include key usage"),
        (("critical, CA:TRUE", "CA:TRUE"), "its CA's certificate", "not marked critical"),
        (("basicConstraints = critical, CA:TRUE", ""), "its CA's certificate", "invalid CA"),
        (("= keyid", "= none"), "its certificate or", "Missing Authority Key Identifier"),
        (("digitalSignature", "digitalSignature, keyCertSign"), "its certificate or", "non-CA"),
    ],
    ids=["key usage", "not critical", "no constraints", "key identifier", "server signs"],
)
def test_a_strict_refusal_names_the_cause_and_the_remedy(tmp_path, strict, change, whose, reason):
    assert not follow(tmp_path, *change)
    from_broker, from_server = complaints(tmp_path)
    for complaint in (from_broker, from_server):
        if sys.version_info < (3, 7):  # It gives no reason, and is never strict outside this test.
            assert "CERTIFICATE_VERIFY_FAILED" in complaint
        else:
            expected = f"{whose}.*3.13.*{reason}.*; issue .* again.*docs/guides/tls.md$"
            assert re.search(expected, complaint)


@pytest.mark.skipif(sys.version_info < (3, 10), reason="an older Python may accept it")
def test_a_weak_key_is_named(tmp_path):
    follow(tmp_path, "ca.key 2048", "ca.key 1024")
    assert ["key too weak); make new ones" in text for text in complaints(tmp_path)] == [True] * 2


def test_a_mended_authority_passes_and_older_devices_keep_its_old_certificate(tmp_path, request):
    follow(tmp_path, *PLAIN_CA)
    (tmp_path / "ca.crt").rename(tmp_path / "old.crt")
    assert follow(tmp_path)
    assert len(complaints(tmp_path, "old.crt")) == (2 if sys.version_info >= (3, 13) else 0)
    request.getfixturevalue("strict")
    assert complaints(tmp_path) == []
