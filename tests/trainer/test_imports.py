"""Imports run one way: trainer, converters, edge."""

import ast
import subprocess
import sys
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


def test_help_lists_every_command_and_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "windcast", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    modules = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "argparse" in modules
    assert not modules & {"numpy", "onnxruntime", "paho", "torch", "pandas", "cryptography"}
    assert all(f"    {name} " in result.stdout for name in ("train", "convert", "run"))
