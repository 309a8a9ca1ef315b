"""Resuming, tokens, redirects and certificates."""

import pytest

from tests.edge.updates.rig import digest, release
from tests.support.web import WebServer, write_certificate
from windcast.updates.errors import TransferError, UpdateError
from windcast.updates.repository.web import WebRepository


def cut_after(count):
    return lambda handler, content: handler.send(handler.begin(content)[:count])


def redirect_to(url):
    return lambda handler, content: handler.head(302, 0, {"Location": url + handler.path})


@pytest.fixture
def token_file(tmp_path):
    path = tmp_path / "token"
    path.write_bytes(b"s3cret\r\n")
    return path


def test_no_news_costs_one_small_request_and_no_write(site, server):
    site.install(1)
    requests, sent, written = len(server.requests), server.sent, site.store.ledger_path.stat()
    assert not site.fetch()
    assert len(server.requests) == requests + 1
    assert server.sent - sent < 500
    assert site.store.ledger_path.stat().st_ino == written.st_ino


def test_a_renewed_index_downloads_nothing_and_still_outdates_the_last(site, server):
    site.install(1)
    site.offer(release(1))
    assert not site.fetch()
    assert len(server.downloads()) == 1
    site.offer(release(1), version=101)
    with pytest.raises(UpdateError, match="older"):
        site.fetch()


def test_a_dropped_download_resumes_at_once(site, server):
    content = release(1)
    server.faults[".windcast"] = cut_after(len(content) // 3)
    site.offer(content)
    assert site.fetch()
    assert site.active() == content
    assert server.sent == len(content) + site.index_path.stat().st_size


def test_a_later_fetch_resumes(site, server):
    def break_down(handler, content):
        server.faults[".windcast"] = lambda handler, content: handler.head(503, 0)
        cut_after(700)(handler, content)

    server.faults[".windcast"] = break_down
    site.offer(release(1))
    with pytest.raises(TransferError, match="503"):
        site.fetch()
    server.faults.clear()
    assert site.fetch()
    assert server.downloads()[-1].headers["Range"] == "bytes=700-"
    assert site.active() == release(1)
    assert not list(site.store.folder.glob("*.part"))


def ignore_range(handler, content):
    handler.head(200, len(content))
    handler.send(content)


def refuse_range(handler, content):
    if "Range" in handler.headers:
        handler.head(416, 0)
    else:
        ignore_range(handler, content)


@pytest.mark.parametrize("fault", [None, ignore_range, refuse_range])
@pytest.mark.parametrize("kept", ["a start", "rubbish", "too much"])
def test_any_partial_file_and_any_server_end_in_the_right_bytes(site, server, fault, kept):
    content = release(1)
    site.offer(content)
    site.store.create()
    partial = {"a start": content[:300], "rubbish": bytes(300), "too much": content * 2}[kept]
    site.store.partial_path(digest(content)).write_bytes(partial)
    server.faults[".windcast"] = fault
    assert site.fetch()
    assert site.active() == content


def test_the_token_is_sent(site, server, token_file):
    server.token = "s3cret"
    site.offer(release(1))
    with pytest.raises(TransferError, match=r"401.*token"):
        site.fetch()
    site.repository = WebRepository(server.url, 30, token_file, server.certificate)
    assert site.fetch()


def test_the_token_does_not_follow_a_redirect_to_another_server(site, server, token_file):
    with WebServer(site.published, server.certificate) as mirror:
        server.token = "s3cret"
        server.faults[".windcast"] = redirect_to(mirror.url)
        site.repository = WebRepository(server.url, 30, token_file, server.certificate)
        site.install(1)
        [request] = mirror.requests
        assert "Authorization" not in request.headers


def test_the_token_follows_a_redirect_within_the_server(site, server, token_file):
    def move(handler, content):
        server.faults.clear()
        handler.head(301, 0, {"Location": "/roof/index.json"})

    server.token = "s3cret"
    server.faults[".json"] = move
    site.repository = WebRepository(server.url + "/old", 30, token_file, server.certificate)
    site.offer(release(1))
    assert list(site.repository.read("roof", "index.json", 0, 1000))


def test_redirects_lead_neither_to_files_nor_in_circles(site, server):
    site.offer(release(1))
    for target, complaint in [(site.published.as_uri(), "https://"), (server.url, "without end")]:
        server.faults[".json"] = redirect_to(target)
        with pytest.raises(TransferError, match=complaint):
            site.fetch()


def test_https_is_not_downgraded(site, certificate):
    with WebServer(site.published, certificate) as secure, WebServer(site.published) as plain:
        secure.faults[".json"] = redirect_to(plain.url)
        site.repository = WebRepository(secure.url, 30, None, certificate)
        with pytest.raises(TransferError, match="from https to http"):
            site.fetch()
        assert not plain.requests


@pytest.mark.parametrize(
    "flaw", [{}, {"address": "127.0.0.2"}, {"first_day": 1}], ids=["unknown", "name", "date"]
)
def test_a_bad_certificate_is_refused(site, flaw):
    certificate = write_certificate(site.folder / "bad.pem", **flaw)
    with WebServer(site.published, certificate) as server:
        site.repository = WebRepository(server.url, 30, None, certificate if flaw else None)
        with pytest.raises(TransferError, match=r"not trusted.*clock"):
            site.fetch()
        assert not server.requests


def test_a_query_reaches_the_server_but_no_message(site, server):
    site.repository = WebRepository(server.url + "/?sig=s3cret", 30, None, server.certificate)
    with pytest.raises(TransferError, match="404") as caught:
        site.fetch()
    assert server.requests[0].path == "/roof/index.json?sig=s3cret"
    assert "s3cret" not in str(caught.value)


@pytest.mark.parametrize(
    "url", ["ftp://127.0.0.1/", "http://", "http://127.0.0.1:x/", "https://me:s3cret@127.0.0.1/"]
)
def test_a_bad_url_is_refused_before_any_request(url):
    with pytest.raises(UpdateError, match="URL cannot be used") as caught:
        WebRepository(url, 30, None, None)
    assert "s3cret" not in str(caught.value)
