"""Names and paths beyond ASCII, with no locale or with a legacy code page."""

import json
import os
import subprocess

import pytest

from tests.support.broker import TIMEOUT, wait_until
from tests.support.bundles import write_bundle
from tests.support.daemon import WINDCAST, DaemonProcess

SITE = "Łódź 風"
UNSET = dict.fromkeys(["LC_ALL", "LC_CTYPE", "LANG", "PYTHONIOENCODING", "PYTHONUTF8"], "")
LOCALES = {"C": {"LC_ALL": "C"}, "none": {}, "not installed": {"LANG": "xx_XX.UTF-8"}}


def native(text):
    """The path whose bytes are this text in UTF-8, whatever the locale of the tests themselves."""
    return os.fsdecode(text.encode())


def windcast(environment, *arguments):
    done = subprocess.run(
        [*WINDCAST, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env={**os.environ, **UNSET, **environment},
        timeout=TIMEOUT,
    )
    assert b"Traceback" not in done.stdout, done.stdout
    return done.stdout


def test_the_daemon_and_its_commands_lose_no_letter_without_a_locale(tmp_path, broker):
    folder = tmp_path / native("mühle")
    folder.mkdir()
    bundle = write_bundle(folder / native("tåg.windcast"), site=SITE, step_seconds=1)
    settings = (
        'bundle = "tåg.windcast"\nstate_dir = "état"\n'
        '[[sensor]]\ntype = "mqtt"\nname = "måst"\ntopic = "måst/vind"\n'
        '[[sensor]]\ntype = "serial"\nname = "süd"\nport = "düse"\nprotocol = "nmea"\n'
    )
    daemon = DaemonProcess(folder, settings + broker.toml, {**UNSET, **LOCALES["C"]})
    daemon.state_dir = folder / native("état")
    with broker.client("windcast/#") as client, daemon:
        client.wait_for(f"windcast/{SITE}/availability")
        client.publish("måst/vind", {"wind_speed": 6.0})
        health = daemon.wait_for_health(lambda health: health["readings"]["accepted"])
        assert health["pid"] == daemon.process.pid  # systemd knows it by that.
        assert json.loads(client.wait_for(f"windcast/{SITE}/forecast")[0])["site"] == SITE
        wait_until(lambda: "süd: " in daemon.log and "düse" in daemon.log, "the log's line")
        for environment in LOCALES.values():
            status = windcast(environment, "status", "--config", daemon.path).decode()
            assert f"site      {SITE}\n" in status
            assert "sensor    måst: connected" in status
        checked = windcast(LOCALES["C"], "check", "--config", daemon.path).decode()
        assert "mühle/windcast.toml" in checked
        assert "måst is open" in checked
        assert daemon.stop() == 0
    assert (daemon.state_dir / "state.json").exists()
    assert SITE in windcast(LOCALES["C"], "inspect", bundle).decode()


def test_a_site_and_paths_given_as_arguments_need_no_locale(tmp_path):
    bundle = write_bundle(tmp_path / "roof.windcast", site=SITE)
    key, published, store = (tmp_path / native(name) for name in ("clé", "öffentlich", "förråd"))
    windcast(LOCALES["C"], "keygen", "--out", key)
    windcast(LOCALES["C"], "publish", bundle, "--key", f"{key}.key", "--to", published)
    options = ["--site", native(SITE), "--trust", f"{key}.pub", "--store", store]
    active = windcast(LOCALES["C"], "fetch", published, *options).splitlines()[-1]
    with open(active, "rb") as file:
        assert file.read() == bundle.read_bytes()


@pytest.mark.parametrize(
    "code_page, shown", [("cp1252", r"\u0141ód\u017a \u98a8"), ("cp852", r"Łódź \u98a8")]
)
def test_what_a_code_page_lacks_is_escaped(tmp_path, code_page, shown):
    bundle = write_bundle(tmp_path / "roof.windcast", site=SITE)
    assert shown in windcast({"PYTHONIOENCODING": code_page}, "inspect", bundle).decode(code_page)


def test_a_path_that_is_no_text_is_printed_as_it_came(tmp_path):
    path = tmp_path / os.fsdecode(b"m\xe5st.toml")
    path.write_text('bundle = "absent"\n[[sensor]]\ntype = "serial"\nport = "x"\nprotocol = "nmea"')
    assert bytes(path) in windcast({"PYTHONIOENCODING": "utf-8"}, "check", "--config", path)
