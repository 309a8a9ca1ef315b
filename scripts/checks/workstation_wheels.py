"""Check that the workstation's requirements have wheels on Windows and macOS.

It resolves them for each platform with uv (`pip install uv`), which reads only the packages'
metadata. Nothing is installed, and nothing runs there.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[2] / "pyproject.toml"
PLATFORMS = {
    "Windows, x86-64": "x86_64-pc-windows-msvc",
    "macOS 13, Apple silicon": "aarch64-apple-darwin",
    "macOS 13, Intel": "x86_64-apple-darwin",
}
SHOWN = ("torch", "numpy", "pyarrow", "onnxruntime", "optuna")


def check(uv: str, project: Path, platform: str, python: str) -> tuple[bool, str]:
    command = [uv, "pip", "compile", str(project), "--extra", "fleet", "--extra", "research"]
    command += ["--python-platform", platform, "--python-version", python]
    command += ["--only-binary", ":all:", "--quiet", "--no-header", "--no-annotate"]
    environment = {**os.environ, "MACOSX_DEPLOYMENT_TARGET": "13.0"}
    result = subprocess.run(command, capture_output=True, encoding="utf-8", env=environment)
    if result.returncode:
        return False, " ".join(result.stderr.split())[-400:]
    versions = dict(line.split("==") for line in result.stdout.splitlines() if "==" in line)
    torch, numpy, pyarrow = (tuple(map(int, versions[name].split(".")[:2])) for name in SHOWN[:3])
    found = ", ".join(f"{name} {versions[name]}" for name in SHOWN)
    # Their metadata does not say which numpy these two need.
    if numpy >= (2, 0) and torch < ((2, 5) if "windows" in platform else (2, 3)):
        return False, found + "; this torch needs numpy 1"
    if numpy < (2, 0) and pyarrow >= (26, 0):
        return False, found + "; this pyarrow needs numpy 2"
    return True, found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--uv", default="uv", help="the program (default: uv)")
    parser.add_argument("--project", type=Path, default=PROJECT, metavar="TOML")
    parser.add_argument("--python", nargs="+", default=["3.11", "3.12"], metavar="VERSION")
    args = parser.parse_args()
    failed = False
    for name, platform in PLATFORMS.items():
        for python in args.python:
            try:
                right, text = check(args.uv, args.project, platform, python)
            except FileNotFoundError:
                parser.error(f"cannot run {args.uv}; install it with: pip install uv")
            print("ok   " if right else "WRONG", f"{name}, Python {python}: {text}")
            failed |= not right
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
