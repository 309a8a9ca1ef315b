"""Keeping slow results, under a key that changes with their code, data and flags."""

import hashlib
import shutil
from collections.abc import Callable, Iterable
from importlib.util import find_spec
from pathlib import Path


def package_folder(name: str) -> Path:
    """Where the package that `import name` would load lies, which need not be this checkout."""
    spec = find_spec(name)
    if spec is None or spec.origin is None:
        raise SystemExit(f"{name} is not installed; run this with the checkout's .venv")
    return Path(spec.origin).parent


def key(code: Iterable[Path], data: Iterable[Path], flags: Iterable[object]) -> str:
    """A digest of source files or folders of them, of data files, and of anything else.

    Only contents and names within a folder count, so a copy of the checkout has the same keys.
    """
    parts: list[object] = [*flags, *map(digest, data)]
    for root in code:
        files = sorted(root.rglob("*.py")) if root.is_dir() else [root]
        parts += [(file.relative_to(root).as_posix(), digest(file)) for file in files]
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def digest(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()


def cached(folder: Path, make: Callable[[Path], object]) -> Path:
    """Return `folder`, which `make` fills unless an earlier call has finished doing so."""
    if not folder.exists():
        partial = folder.with_name(folder.name + ".partial")
        shutil.rmtree(partial, ignore_errors=True)
        partial.mkdir(parents=True)
        make(partial)
        partial.rename(folder)
    return folder
