"""Programs written against any release keep working, and a workstation's files keep opening."""

import json
import shutil
import sys
import tomllib

from tests.support import releases
from tests.support.daemon import WINDCAST
from tests.support.releases import STORED_READINGS, every_release, read_json
from windcast.cli import main

ROOT = releases.FOLDER.parents[1]


def printed_json(capsys, *words):
    capsys.readouterr()
    assert main([*map(str, words), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@every_release
def test_flags_keys_and_imports_are_all_there_and_demand_no_more(release):
    then = read_json(release / "interface.json")
    describe = [sys.executable, "-m", "tests.support.interface", *then["imports"]]
    now = json.loads(releases.output_of(describe, ROOT))
    assert sorted(set(then["offers"]) - set(now["offers"])) == []
    owners = {line.partition(": ")[0] for line in then["offers"]}
    added = set(now["demands"]) - set(then["demands"])
    assert [line for line in added if line.partition(": ")[0] in owners] == []
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert set(then["extras"]) <= set(project["optional-dependencies"])


@every_release
def test_the_commands_print_every_field_of_their_json(release):
    then = read_json(release / "interface.json")["json"]
    assert sorted(set(then) - set(releases.json_offers(WINDCAST, release))) == []


@every_release
def test_a_released_journal_is_listed_and_taken_up(release, tmp_path, monkeypatch, capsys):
    for name in ("history.csv", "search.journal"):
        shutil.copy(release / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    trials = read_json(release / "trials.json")
    assert len(trials) == 3 and printed_json(capsys, "trials", "search.journal") == trials
    assert main([*releases.SEARCH, "--trials", "4", "--out", "roof.windcast"]) == 0
    assert printed_json(capsys, "trials", "search.journal")[:3] == trials
    kept = (release / "search.journal").read_bytes()
    assert (tmp_path / "search.journal").read_bytes().startswith(kept)


@every_release
def test_a_released_step_log_is_read_whole(release, capsys):
    account = printed_json(capsys, "data", *release.glob("device/state/steps/*.csv"))
    assert account["channels"]["wind_speed"]["count"] == STORED_READINGS - 1
