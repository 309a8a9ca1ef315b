"""The manual's access rules at a real Mosquitto, with logins, TLS and persistence."""

import dataclasses
import re
import signal
from pathlib import Path

import pytest

from tests.edge.fleet.records import devices_in
from tests.support.broker import Broker, wait_until
from tests.support.collecting import CollectorProcess, rows_in
from tests.support.web import write_certificate
from windcast.checks.fleet import check_fleet
from windcast.cli import main
from windcast.fleet.folder import read_collector, read_sites
from windcast.fleet.messages import Piece, Sender
from windcast.fleet.uplink import Uplink
from windcast.mqtt.client import Message
from windcast.mqtt.delivery import try_publishing

PAGE = (Path(__file__).parents[3] / "docs/reference/fleet.md").read_text(encoding="utf-8")
RULES = re.search("## The broker's rules.*?```text\n(.*?)```", PAGE, re.DOTALL).group(1)
HEADER, ROWS = "time,wind_speed\n", [f"2027-01-01T00:{n}0:00Z,{n}.5\n" for n in range(3)]


def test_a_site_reaches_its_own_files_only(tmp_path):
    certificate = write_certificate(tmp_path / "broker.pem")
    broker = Broker(tmp_path, ("barn", "b"), (certificate, certificate), RULES.splitlines())
    broker.more_logins = [("a%2Froof", "r"), ("collector", "c")]
    broker.more_settings = ["persistence true", f"persistence_location {tmp_path}/"]
    broker.more_settings += ["autosave_on_changes true", "autosave_interval 1"]
    broker.more_settings += [re.search("`(max_packet_size .*?)`", PAGE).group(1)]
    barn = broker.settings
    roof = dataclasses.replace(barn, username="a%2Froof", password="r")
    log = tmp_path / "state/steps/000001.csv"
    log.parent.mkdir(parents=True)
    log.write_text(HEADER + ROWS[0])
    device = Uplink(roof, Sender("a/roof", "aa" * 6), tmp_path / "state")
    flags = ["--username", "collector", "--ca-file", certificate]
    password = {"WINDCAST_BROKER_PASSWORD": "c"}
    collector = CollectorProcess(broker, tmp_path / "in", *flags, environment=password)
    site = collector.folder / "a%2Froof"
    forged = Piece("", "x", log="steps", header=HEADER, rows=ROWS[2]).encode()

    with broker, collector:
        with broker.client("#") as neighbour:
            device.start()
            wait_until(lambda: rows_in(site), "the first row")
            for topic in (Sender("a/roof", "bb" * 6).up("rows"), device.sender.down):
                assert try_publishing(barn, Message(topic, forged)).refusal == "not authorized"
            neighbour.publish(Sender("barn", "bb" * 6).up("rows"), forged)
            wait_until(lambda: rows_in(collector.folder / "barn"), "the neighbour's own row")
            assert [m.topic for m in neighbour.messages if "roof" in m.topic] == []

        assert check_fleet(roof, "a/roof", {"fleet": device.status()}).result == "ok"
        assert "log in as 'a%2Froof'" in check_fleet(barn, "a/roof", None).text
        wrong = check_fleet(dataclasses.replace(roof, password="x"), "a/roof", None)
        assert (wrong.result, "refuses the login" in wrong.text) == ("warning", True)

        broker.stop()
        log.write_text(HEADER + ROWS[0] + ROWS[1])
        broker.start()
        wait_until(lambda: len(rows_in(site)) == 2, "the row of the outage")
        assert devices_in(read_sites(collector.folder)[0].folder)[0].online
        device.stop()
        device.wait()
        assert collector.stop(signal.SIGINT) == 0
    assert rows_in(site) == rows_in(log.parent)
    assert read_collector(collector.folder).counts["refused_messages"] == 0


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--broker", "me:secret@127.0.0.1:1"], "must be HOST:PORT"),
        (["--broker", "127.0.0.1:0"], "the port in --broker"),
        (["--broker", "127.0.0.1:1", "--password-file", "absent"], "--password-file cannot be"),
        (["--broker", "127.0.0.1:1"], "from a later release"),
    ],
)
def test_collect_names_what_is_wrong(tmp_path, capsys, flags, said):
    (tmp_path / ".collector.json").write_text('{"format": 2}')
    assert main(["collect", "--to", str(tmp_path), *flags]) == 2
    error = capsys.readouterr().err
    assert (said in error, "secret" in error) == (True, False)
