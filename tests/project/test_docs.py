"""The README's commands run, and the manual agrees with the tree and the parsers."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from scripts.manual import command_reference
from tests.trainer.sites import windy_series, write_csv
from windcast.cli import main

ROOT = Path(__file__).parents[2]
QUICK = ["--max-size", "8kB", "--trials", "1", "--jobs", "1"]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
SOURCE_FOLDERS = ("edge", "converters", "trainer", "scripts", "systemd", "tests")

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def commands():
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    return [shlex.split(line, comments=True) for block in blocks for line in block.splitlines()]


def test_ci_runs_the_scripts():
    """They make a venv and one of them runs this test, so they cannot run from here."""
    scripts = {words[0] for words in commands()} - {"windcast", "python3", "source", "pip"}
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


@every_page
def test_links_lead_to_a_file_and_a_heading(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@every_page
def test_the_source_files_that_a_page_names_exist(page):
    text = page.read_text()
    paths = re.findall(rf"(?<![\w/.-])(?:{'|'.join(SOURCE_FOLDERS)})/[\w/.@-]*\w", text)
    modules = re.findall(r"-m (scripts[\w.]*\w)", text)
    endings = re.findall(r"`(?!FOLDER/|tools/)([\w/]+\.py)`", text)  # Not the reference data's.
    missing = [path for path in paths if not (ROOT / path).exists()]
    for module in modules:
        path = ROOT / module.replace(".", "/")
        missing += [] if path.is_dir() or path.with_suffix(".py").exists() else [module]
    for ending in set(endings) - set(paths):
        found = any(any((ROOT / folder).rglob(ending)) for folder in SOURCE_FOLDERS)
        missing += [] if found else [ending]
    assert missing == []


def test_the_pages_that_the_code_points_to_exist():
    folders = [ROOT / folder for folder in SOURCE_FOLDERS if folder != "tests"]
    files = [path for folder in folders for path in folder.rglob("*") if path.is_file()]
    texts = [path.read_text() for path in files if path.suffix in ("", ".py", ".toml", ".service")]
    named = {name for text in texts for name in re.findall(r"docs/[\w/-]+\.md", text)}
    assert "docs/reference/configuration.md" in named
    # That one is a page of onnx-tensorrt.
    assert {name for name in named if not (ROOT / name).exists()} <= {"docs/operators.md"}


def test_the_index_lists_every_page():
    listed = re.findall(r"\]\(([^)#]+)", (ROOT / "docs/README.md").read_text())
    assert {page for page in PAGES if page.name != "README.md"} <= {
        ROOT / "docs" / name for name in listed
    }


def test_the_command_reference_is_up_to_date(monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    made = command_reference.page()
    monkeypatch.setenv("COLUMNS", "200")
    assert command_reference.page() == made
    # By words, because releases of Python break the lines of a usage differently.
    assert command_reference.PAGE.read_text().split() == made.split(), (
        "run: python -m scripts.manual.command_reference"
    )


def test_the_site_loads_nothing_from_other_hosts(tmp_path):
    build = [sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True)
    loads = r"""(?:<link[^>]*href=|\bsrc=|url\(|@import )["']?([^"' )>]+)"""
    files = [*tmp_path.rglob("*.html"), *tmp_path.rglob("*.css")]
    loaded = {address for file in files for address in re.findall(loads, file.read_text())}
    assert "site.css" in loaded
    assert [address for address in loaded if re.match("(https?:)?//", address)] == []
