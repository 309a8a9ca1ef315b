"""The file in which Optuna keeps a search, so that it survives a kill.

The lines are Optuna's own, and the names of the studies carry our format's version. Optuna's
backend is not used: it appends to any file, fails for good after a torn line, and leaves a lock
file behind.
"""

import contextlib
import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import optuna
from optuna.storages import BaseStorage, InMemoryStorage, JournalStorage
from optuna.storages.journal import BaseJournalBackend
from optuna.trial import TrialState

from windcast.errors import WindcastError

FORMAT = 1
RECORD = "trial"
"""The user attribute that holds a trial's `Trial.to_json`."""
_OPENING = b'{"op_code":0,'
_STUDY_NAME = re.compile(r"windcast-(\d+)-\w+")
_DAMAGE = (AssertionError, AttributeError, LookupError, TypeError, ValueError)
_LOCKED_BYTE = 2**31 - 2
"""Far past the end: nobody else can read a byte that is locked on Windows, and `trials` must."""

Log = dict[str, Any]


class _Backend(BaseJournalBackend):
    def __init__(self, logs: list[Log], file: BinaryIO | None) -> None:
        self._logs, self._file = logs, file

    def read_logs(self, log_number_from: int) -> list[Log]:
        return self._logs[log_number_from:]

    def append_logs(self, logs: list[Log]) -> None:
        assert self._file is not None
        lines = [json.dumps(log, separators=(",", ":")) + "\n" for log in logs]
        self._file.write("".join(lines).encode())
        self._file.flush()
        self._logs += map(json.loads, lines)


@contextlib.contextmanager
def open_study(path: Path | None, key: str, values: int = 1) -> Iterator[optuna.Study]:
    """The study of that `key`, new or as it was left, which minimises so many `values`."""
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with contextlib.ExitStack() as stack:
        storage: BaseStorage = InMemoryStorage()
        if path is not None:
            path.absolute().parent.mkdir(parents=True, exist_ok=True)
            storage = _for_writing(stack.enter_context(path.open("a+b")), path)
        study = optuna.create_study(
            storage=storage,
            sampler=optuna.samplers.RandomSampler(),
            study_name=f"windcast-{FORMAT}-{key}",
            directions=["minimize"] * values,
            load_if_exists=True,
        )
        study_id = storage.get_study_id_from_name(study.study_name)
        for stale in study.get_trials(states=[TrialState.RUNNING, TrialState.WAITING]):
            trial_id = storage.get_trial_id_from_study_id_trial_number(study_id, stale.number)
            storage.set_trial_state_values(trial_id, TrialState.FAIL)
        yield study


def recorded(trials: list[optuna.trial.FrozenTrial]) -> list[optuna.trial.FrozenTrial]:
    """Those that were trained, as against refused or interrupted, in the order they ended."""
    ended = [trial for trial in trials if trial.state in (TrialState.COMPLETE, TrialState.PRUNED)]
    ours = [trial for trial in ended if RECORD in trial.user_attrs]
    return sorted(ours, key=lambda trial: trial.user_attrs[RECORD]["number"])


def read_trials(path: Path) -> list[dict[str, Any]]:
    """Of the search that last ran with this journal. It may still be running."""
    with path.open("rb") as file:
        logs, _ = _read(file, path)
    if not logs:
        return []
    storage = _replay(logs, None, path)
    name = [log["study_name"] for log in logs if "study_name" in log][-1]
    trials = storage.get_all_trials(storage.get_study_id_from_name(name), deepcopy=False)
    return [trial.user_attrs[RECORD] for trial in recorded(trials)]


def _for_writing(file: BinaryIO, path: Path) -> JournalStorage:
    try:
        _lock(file)
    except (BlockingIOError, PermissionError) as error:
        raise WindcastError(
            f"another training is using the journal {path}; wait for it, or name another --journal"
        ) from error
    except (ImportError, OSError):
        pass  # Some network file systems, and some builds of Python, have no locks.
    logs, length = _read(file, path)
    storage = _replay(logs, file, path)
    if length < file.tell():
        file.truncate(length)
    return storage


def _lock(file: BinaryIO) -> None:
    """These locks end with the process, and its workers do not inherit them, even by a fork."""
    file.seek(_LOCKED_BYTE)
    if hasattr(os, "lockf"):
        os.lockf(file.fileno(), os.F_TLOCK, 1)
    else:
        import msvcrt

        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)  # type: ignore[attr-defined]


def _read(file: BinaryIO, path: Path) -> tuple[list[Log], int]:
    """The whole lines, and their length in bytes. A kill may have left part of another."""
    foreign = WindcastError(f"{path} is not the journal of a windcast search; name another file")
    file.seek(0)
    opening = file.read(len(_OPENING))
    if not _OPENING.startswith(opening):
        raise foreign
    *lines, _ = (opening + file.read()).split(b"\n")
    try:
        logs = [json.loads(line) for line in lines]
        names = [_STUDY_NAME.fullmatch(log["study_name"]) for log in logs if "study_name" in log]
    except _DAMAGE as error:
        raise _damaged(path) from error
    if logs and not (names and names[0]):
        raise foreign
    for name in names:
        if name and int(name[1]) != FORMAT:
            raise WindcastError(
                f"the journal {path} has format {name[1]} and this windcast reads format "
                f"{FORMAT}; upgrade windcast, or name another file"
            )
    return logs, sum(len(line) + 1 for line in lines)


def _replay(logs: list[Log], file: BinaryIO | None, path: Path) -> JournalStorage:
    try:
        return JournalStorage(_Backend(logs, file))
    except _DAMAGE as error:
        raise _damaged(path) from error


def _damaged(path: Path) -> WindcastError:
    return WindcastError(f"the journal {path} is damaged; delete it to start the search afresh")
