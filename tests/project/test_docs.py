"""The README's commands run, and the docs' links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

from tests.trainer.sites import windy_series, write_csv
from windcast.cli import main

ROOT = Path(__file__).parents[2]
QUICK = ["--max-size", "8kB", "--trials", "1", "--jobs", "1"]


def commands():
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    return [shlex.split(line, comments=True) for block in blocks for line in block.splitlines()]


def test_ci_runs_the_scripts():
    """They make a venv and one of them runs this test, so they cannot run from here."""
    scripts = {words[0] for words in commands()} - {"windcast"}
    in_ci = set(re.findall(r"^(?:\w+=\S+ )*(scripts/\S+)", (ROOT / ".ci/run").read_text(), re.M))
    assert scripts == {"scripts/demo", "scripts/test"} <= in_ci


def test_the_commands_take_a_file_to_forecasts_and_a_report(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_csv(windy_series(), tmp_path / "wind.csv")
    for program, *words in commands():
        if program == "windcast":
            assert main(words + QUICK * (words[0] == "train")) == 0
    assert capsys.readouterr().out.count('"site":"roof"') == 700
    assert "roof" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name
)
def test_links_lead_to_a_file_and_a_heading(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
