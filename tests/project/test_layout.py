"""Imports run one way, from trainer to converters to edge, and each folder explains itself."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
WORKSTATION = {"torch", "pandas", "onnx", "optuna", "scipy", "matplotlib", "windcast_trainer"}


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.split(".")[0]


@pytest.mark.parametrize(
    "folder, forbidden",
    [("edge", WORKSTATION | {"windcast_converters"}), ("converters", WORKSTATION)],
)
def test_device_code_imports_nothing_from_above(folder, forbidden):
    sources = list((ROOT / folder).rglob("*.py"))
    found = {
        (path.name, name) for path in sources for name in imported_by(path) if name in forbidden
    }
    allowed = {("export.py", "torch"), ("export.py", "onnx"), ("operators.py", "onnx")}
    assert sources and found <= allowed


def modules():
    for folder in ("edge", "converters", "trainer"):
        for path in (ROOT / folder).rglob("*.py"):
            parts = path.relative_to(ROOT / folder).with_suffix("").parts
            yield ".".join(parts).removesuffix(".__init__"), path


def test_no_modules_import_each_other_in_a_circle():
    paths = dict(modules())
    graph = {name: set() for name in paths}
    for name, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                members = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[name] |= {member if member in paths else node.module for member in members}
        graph[name].discard(name)
    assert "windcast.daemon.health.message" in graph["windcast.daemon.loop"]
    TopologicalSorter(graph).prepare()


def test_help_lists_every_command_and_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "windcast", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    modules = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "argparse" in modules
    assert not modules & {"numpy", "onnxruntime", "paho", "torch", "pandas", "cryptography"}
    assert all(f"    {name} " in result.stdout for name in ("train", "convert", "run"))


@pytest.mark.parametrize(
    "folder",
    [path.parent for _, path in modules() if path.name == "__init__.py"],
    ids=lambda path: str(path.relative_to(ROOT)),
)
def test_a_folder_says_what_is_in_it(folder):
    said = set(
        re.findall(r"\w+", ast.get_docstring(ast.parse((folder / "__init__.py").read_text())))
    )
    members = {path.stem for path in folder.glob("[!_]*.py")}
    members |= {path.parent.name for path in folder.glob("*/__init__.py")}
    assert sorted(members - said) == []
