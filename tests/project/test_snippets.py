"""The real parsers accept each command, configuration and snippet that the manual shows."""

import argparse
import ast
import re
import runpy
import shlex
import sys
import tomllib
from pathlib import Path
from unittest.mock import MagicMock

import pytest

from tests.project.test_docs import PAGES, ROOT
from windcast import cli
from windcast.daemon.config import load_config
from windcast.fleet.folder import SITE_FILE
from windcast.updates.signing.keys import create_key_pair
from windcast_trainer.fleet.sites import load_sites

# The command reference is made from the parsers, and shows usages.
TEXTS = {page: page.read_text() for page in PAGES if page.name != "commands.md"}
FENCED = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
PLACEHOLDERS = {"TABLE": "sizes"}
SENSOR = '[[sensor]]\ntype = "serial"\nport = "absent"\nprotocol = "nmea"\n'


def blocks(*languages):
    for page, text in TEXTS.items():
        for language, block in FENCED.findall(text):
            if language in languages:
                yield page, block


def lines():
    """Those that a reader types, and those of a crontab."""
    for page, block in blocks("sh"):
        yield from ((page, line) for line in block.replace("\\\n", "").splitlines())
    for page, block in blocks("console", "text"):
        yield from ((page, line) for line in re.findall(r"^(?:\$|\d[ *]+) (.*)", block, re.M))


def spans():
    for page, text in TEXTS.items():
        for span in re.findall(r"`([^`]+)`", FENCED.sub("", text)):
            yield page, " ".join(span.split())


def starting(pattern, shown):
    """Each command from where `pattern` begins, less `sudo`, and up to a redirection."""
    found = re.compile(rf"(?:sudo (?:-u \w+ )?)?({pattern}[^>&|]*)")
    return [(page, match[1]) for page, text in shown if (match := found.match(text))]


def each(shown):
    pages = {text: page for page, text in shown}
    assert pages
    names = [f"{page.relative_to(ROOT)}-{n}" for n, page in enumerate(pages.values())]
    return pytest.mark.parametrize("text", list(pages), ids=names)


def words_of(text):
    return [PLACEHOLDERS.get(word, word) for word in shlex.split(text, comments=True)]


def flags_of(text):
    return set(re.findall(r"(?<![\w-])--[\w-]+", text))


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


class Accepted(BaseException):
    """No `Exception`, so that no program catches it and goes on."""


@pytest.fixture
def only_parse(monkeypatch):
    """Ends a program as soon as its parser has accepted its arguments."""
    parse = argparse.ArgumentParser.parse_args

    def parse_and_end(parser, *arguments):
        parsed = parse(parser, *arguments)
        if parser.prog == "windcast":  # It has only chosen the sub-command.
            return parsed
        raise Accepted

    monkeypatch.setattr(argparse.ArgumentParser, "parse_args", parse_and_end)


@each(starting("windcast ", lines()))
def test_a_command_parses(text, only_parse):
    with pytest.raises(Accepted):
        cli.main(words_of(text)[1:])


@each(starting("windcast [a-z]+( --| [A-Z]|$)", spans()))
def test_a_command_in_a_sentence_has_the_flags(text, capsys):
    """It may leave out arguments that are required."""
    with pytest.raises(SystemExit, match=r"^0$"):
        cli.main([text.split()[1], "--help"])
    assert flags_of(text) <= flags_of(capsys.readouterr().out)


@each(starting(r"python (-m scripts\.|\S*examples/)", [*lines(), *spans()]))
def test_a_script_accepts_its_arguments(text, only_parse, monkeypatch):
    name, *arguments = words_of(text.replace("python -m", "python"))[1:]
    path = ROOT / (name.lstrip("./") if "/" in name else name.replace(".", "/") + ".py")
    if "parse_args(" not in path.read_text():
        assert arguments == []
        return
    monkeypatch.setitem(sys.modules, "atheris", MagicMock())  # The fuzzer is in no extra.
    monkeypatch.setattr(sys, "argv", [name, *arguments])
    with pytest.raises(Accepted):
        runpy.run_path(str(path), run_name="__main__")


@each(starting("scripts/install", [*lines(), *spans()]))
def test_the_installer_has_the_flags(text):
    usage = re.search(r"^usage: .*?^END", (ROOT / "scripts/install").read_text(), re.S | re.M)[0]
    assert flags_of(text) <= flags_of(usage)


def load_as_sites(text):
    Path("collected/roof").mkdir(parents=True)
    for name in (SITE_FILE, "2026-03-000001.csv"):
        Path("collected/roof", name).touch()
    site = "" if "[[site]]" in text else '[[site]]\nname = "roof"\ndata = "roof.csv"\n'
    Path("sites.toml").write_text(site + text)
    for site in load_sites(Path("sites.toml")):
        site.settings()
        site.read_options()


def load_as_configuration(text):
    for name in re.findall(r'_file = "(.*?)"', text):
        Path(name).write_text("secret")
    for name in re.findall(r'"(\w+)\.pub"', text):
        create_key_pair(Path(name))
    Path("curve.csv").write_text("3,0\n12,3.5\n25,3.5\n")
    keys = tomllib.loads(text)
    head = "" if keys.keys() & {"site", "bundle"} else 'site = "roof"\nstep = "10min"\n'
    tail = ("" if "sensor" in keys else SENSOR) + ("" if "mqtt" in keys else "[mqtt]\n")
    Path("windcast.toml").write_text(head + text + tail)
    load_config(Path("windcast.toml"))


@each(blocks("toml"))
def test_a_configuration_loads_once_it_is_completed(text):
    if re.search(r"^(\[\[site\]\]|exclude =)", text, re.M):
        load_as_sites(text)
    else:
        load_as_configuration(text)


@each(blocks("python"))
def test_python_compiles_and_its_imports_resolve(text):
    tree = ast.parse(text)
    tree.body = [node for node in tree.body if isinstance(node, ast.Import | ast.ImportFrom)]
    exec(compile(tree, "the manual", "exec"), {})
