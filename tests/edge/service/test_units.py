"""The unit files. A newer systemd accepts keys that the Nano's would pass over with a warning."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[3] / "systemd"
UNITS = ["windcast.service", "windcast@.service"]

# Keys by the release that brought them, from systemd's NEWS; those up to 209 are listed as 209.
# To use another key, look it up there and add it here.
KEYS_SINCE = {
    209: "Description After Type ExecStart ExecReload Restart RestartSec WatchdogSec KillMode "
    "TimeoutStartSec TimeoutStopSec SyslogIdentifier User Group SupplementaryGroups Environment "
    "UMask LimitCORE CapabilityBoundingSet NoNewPrivileges PrivateTmp SystemCallFilter "
    "SystemCallArchitectures SystemCallErrorNumber WantedBy",
    211: "RestrictAddressFamilies",
    214: "ProtectSystem ProtectHome",
    227: "TasksMax",
    230: "StartLimitIntervalSec",
    231: "RestrictRealtime",
    232: "ProtectKernelTunables ProtectKernelModules ProtectControlGroups RemoveIPC",
    233: "RestrictNamespaces",
    235: "LockPersonality StateDirectory StateDirectoryMode KeyringMode",
    242: "ProtectHostname RestrictSUIDSGID",
    243: "OOMPolicy",
    244: "ProtectKernelLogs",
}
CALL_GROUPS_OF_237 = (
    "@clock @cpu-emulation @debug @keyring @module @mount @obsolete @raw-io @reboot @swap"
)


def settings(name):
    return dict(re.findall(r"^(\w+)=(.*)$", (FOLDER / name).read_text(), re.MULTILINE))


@pytest.mark.parametrize("name, release", [*((unit, 237) for unit in UNITS), ("newer.conf", 244)])
def test_every_key_is_known_to_the_oldest_systemd_that_reads_it(name, release):
    known = " ".join(keys for since, keys in KEYS_SINCE.items() if since <= release).split()
    assert settings(name) and set(settings(name)) - set(known) == set()


@pytest.mark.parametrize("name", UNITS)
def test_the_service_is_supervised_and_confined(name):
    unit = settings(name)
    assert (unit["Type"], unit["Restart"], unit["ProtectSystem"]) == ("notify", "always", "strict")
    assert int(unit["WatchdogSec"]) > 0 and "-HUP" in unit["ExecReload"]
    assert unit["SupplementaryGroups"].split() == ["dialout", "video"]
    assert "AF_UNIX" in unit["RestrictAddressFamilies"]
    assert set(unit["SystemCallFilter"][1:].split()) <= set(CALL_GROUPS_OF_237.split())


@pytest.mark.parametrize("name", [*UNITS, "newer.conf"])
def test_the_start_waits_for_the_power_mode_and_for_no_network_or_clock(name):
    """systemd-time-wait-sync holds up time-sync.target for ever, a DHCP client can hold up
    network.target, and a broker's unit may wait for either."""
    pattern = r"^(After|Wants|Requires|Requisite|BindsTo)=(.*)$"
    found = re.findall(pattern, (FOLDER / name).read_text(), re.MULTILINE)
    assert found == [("After", "nvpmodel.service")] * (name in UNITS)


def test_the_template_differs_only_in_names():
    plain, template = map(settings, UNITS)
    assert set(plain) == set(template)
    assert {key for key in plain if plain[key] != template[key]} == {
        key for key in template if "%i" in template[key]
    }
    assert "%i" in template["ExecStart"] and "%i" in template["StateDirectory"]


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")
@pytest.mark.parametrize("name", UNITS)
def test_systemd_finds_nothing_wrong(name, tmp_path):
    # `verify` wants the programs to exist.
    text = re.sub(r"(?m)^(Exec\w+)=\S+", r"\1=/bin/sh", (FOLDER / name).read_text())
    if int(subprocess.check_output(["systemd-analyze", "--version"]).split()[1]) >= 244:
        text += (FOLDER / "newer.conf").read_text()
    path = tmp_path / name.replace("@", "@east")
    path.write_text(text)
    result = subprocess.run(
        ["systemd-analyze", "verify", str(path)], stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )
    complaints = [line for line in result.stdout.decode().splitlines() if "windcast" in line]
    assert (result.returncode, complaints) == (0, [])
