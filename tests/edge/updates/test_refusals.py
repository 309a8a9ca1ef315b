"""What a device refuses, over real HTTP and TLS. The store stays as it was, and can go on."""

import io
import json
import time
import zipfile
from dataclasses import replace
from functools import lru_cache

import pytest

from tests.edge.updates.rig import digest, release
from windcast.bundles.format import MAX_BUNDLE_BYTES, pack_bundle, parse_bundle
from windcast.errors import WindcastError
from windcast.updates.errors import UpdateError
from windcast.updates.repository.web import WebRepository
from windcast.updates.signing.keys import PrivateKey

STRANGER = PrivateKey(bytes(32))


def edit_index(change):
    def prepare(site, server):
        site.offer(release(2))
        document = json.loads(site.index_path.read_bytes())
        change(document)
        site.index_path.write_text(json.dumps(document))

    return prepare


def signed(content=lambda: release(2), **fields):
    return lambda site, server: site.offer(content(), **fields)


def served(suffix, fault):
    def prepare(site, server):
        site.offer(release(2))
        server.faults[suffix] = fault

    return prepare


@lru_cache(maxsize=None)
def with_member(name, size=1):
    buffer = io.BytesIO(release(2))
    with zipfile.ZipFile(buffer, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, bytes(size))
    return buffer.getvalue()


def failing_selftest():
    bundle = parse_bundle(release(2))
    return pack_bundle(replace(bundle, selftest_outputs=bundle.selftest_outputs + 1))


def forge(document):
    [key] = document["signatures"]
    document["signatures"][key] = "A" * 86 + "=="


def endless(handler, content):
    handler.head(200)
    handler.repeat(content)


def endless_headers(handler, content):
    handler.repeat(b"HTTP/1.1 100 Continue\r\n\r\n" * 1000)


def altered(handler, content):
    handler.send(handler.begin(content[:-1] + b"?"))


def silent(handler, content):
    handler.server.closing.wait()


def silent_midway(handler, content):
    handler.send(handler.begin(content)[:100])
    handler.server.closing.wait()


def trickle(handler, content):
    handler.begin(content)
    handler.repeat(b"x", pause=0.05)


def trickle_in_headers(handler, content):
    handler.send(b"HTTP/1.0 200 OK\r\nX: ")
    handler.repeat(b"x", pause=0.05)


def login_page(handler, content):
    handler.send(handler.begin(b"<html>Welcome to the guest network</html>"))


CASES = {
    "no signature": (signed(keys=[]), "has no signature;"),
    "a stranger's signature": (signed(keys=[STRANGER]), "no signature by a trusted key"),
    "a forged signature": (edit_index(forge), "signature is wrong"),
    "an edited index": (edit_index(lambda d: d["signed"].update(version=999)), "is wrong"),
    "a later format": (edit_index(lambda d: d.update(format=2)), "upgrade windcast"),
    "another site's index": (signed(site="barn"), "signed for the site 'barn'"),
    "another site's bundle": (signed(lambda: release(2, site="barn")), "made for the site 'barn'"),
    "an older index": (signed(version=100), "older than"),
    "a second index of one version": (signed(version=101), "older than"),
    "an expired index": (signed(expires=int(time.time()) - 60), "expired at .* clock"),
    "a path for a hash": (signed(sha256="../" * 21 + "x"), "no signed index"),
    "more bytes than signed": (signed(length=500), "more than the 500 bytes"),
    "an endless bundle": (served(".windcast", endless), "more than the"),
    "an endless index": (served(".json", endless), "larger than any index"),
    "endless headers": (served(".json", endless_headers), "has no end"),
    "an altered bundle": (served(".windcast", altered), "SHA-256"),
    "a huge bundle": (signed(length=MAX_BUNDLE_BYTES + 1), "larger than the limit"),
    "a zip bomb": (signed(lambda: with_member("x", MAX_BUNDLE_BYTES)), "larger than the limit"),
    "a zip with a path": (signed(lambda: with_member("../x")), "names a path"),
    "no zip": (signed(lambda: b"not a zip"), "no bundle"),
    "a failing self-test": (signed(failing_selftest), "self-test"),
    "a login page": (served(".json", login_page), "no signed index"),
    "a missing bundle": (served(".windcast", lambda handler, _: handler.head(404, 0)), "404"),
    "a silent server": (served(".json", silent), "stalled"),
    "silence midway": (served(".windcast", silent_midway), "stalled"),
    "a trickle": (served(".windcast", trickle), "stalled"),
    "a trickle of headers": (served(".json", trickle_in_headers), "stalled"),
}


@pytest.mark.parametrize("case", CASES)
def test_refusal_leaves_the_store_as_it_was(case, site, server):
    prepare, complaint = CASES[case]
    site.install(1)
    before, patient = site.files(), site.repository
    prepare(site, server)
    if complaint == "stalled":
        site.repository = WebRepository(server.url, 0.2, None, server.certificate)

    with pytest.raises(WindcastError, match=complaint):
        site.fetch()

    assert site.files() == before
    if complaint != "stalled":
        assert not list(site.store.folder.glob("*.part"))
    server.faults.clear()
    site.repository = patient
    site.install(3)


def test_nothing_is_downloaded_on_the_word_of_an_unverified_index(site, server):
    site.offer(release(1), keys=[STRANGER])
    with pytest.raises(UpdateError):
        site.fetch()
    assert not server.downloads()
    assert not site.store.folder.exists()


def test_keys_can_be_rotated(site):
    site.offer(release(1), keys=[site.key, STRANGER])
    assert site.fetch(trust=[site.key])
    site.offer(release(2), keys=[STRANGER])
    assert site.fetch(trust=[site.key, STRANGER])
    site.offer(release(1), keys=[site.key], version=101)
    with pytest.raises(UpdateError, match="older than"):
        site.fetch(trust=[site.key, STRANGER])


def test_dropping_a_stolen_key_undoes_its_inflated_version(site):
    site.offer(release(1), keys=[STRANGER], version=10**30)
    assert site.fetch(trust=[site.key, STRANGER])
    site.offer(release(2))
    assert site.fetch(trust=[site.key])


def test_a_wrong_clock_does_no_lasting_harm(site, monkeypatch):
    site.offer(release(1))
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda: 4e9)
        with pytest.raises(UpdateError, match="clock, which reads 2096"):
            site.fetch()
        patch.setattr(time, "time", lambda: 0.0)
        assert site.fetch()
    site.install(2)
    assert site.store.read().versions[0].sha256 == digest(release(2))
