"""The user, the state directory, the service's sandbox and the clock."""

import ctypes
import os
import pwd
import shutil
import sys
import tempfile
import time
from pathlib import Path
from typing import Iterator, Optional

from windcast.checks import FAILED, OK, WARNING, Finding
from windcast.common.quantities import format_size
from windcast.common.times import format_time
from windcast.daemon.clocks import EARLIEST
from windcast.daemon.config import Config
from windcast.daemon.storage.log_scan import log_files, scan_log

SERVICE_USER = "windcast"
SERVICE_FOLDER = Path("/etc/windcast")
HIDDEN_FROM_SERVICE = ("/home", "/root", "/run/user", "/tmp", "/var/tmp")
_TIME_ERROR = 5  # What adjtimex(2) returns while the clock is not synchronised.


def become_service_user(config_path: Path) -> Optional[Finding]:
    """Root would pass every test of permissions, and leave files that the service cannot use."""
    if os.geteuid() != 0 or not is_for_service(config_path):
        return None
    try:
        user = pwd.getpwnam(SERVICE_USER)
    except KeyError:
        return Finding(FAILED, "user", f"there is no user {SERVICE_USER}; run scripts/install")
    os.initgroups(user.pw_name, user.pw_gid)
    os.setgid(user.pw_gid)
    os.setuid(user.pw_uid)
    os.environ["HOME"] = user.pw_dir
    return Finding(OK, "user", "testing as " + SERVICE_USER)


def check_state(config: Config) -> Iterator[Finding]:
    state = config.state_dir
    folder = next(path for path in [state, *state.parents] if os.path.lexists(str(path)))
    remedy = "give it to the daemon's user (chown -R), or change `state_dir`"
    try:
        with tempfile.TemporaryFile(dir=str(folder), buffering=0) as file:
            file.write(b"test")
        entries = sorted(state.iterdir()) if folder == state else []
    except OSError as error:
        yield Finding(FAILED, "state", f"cannot write in {folder}: {error.strerror}; {remedy}")
        return
    foreign = [path for path in entries if not os.access(str(path), os.R_OK | os.W_OK)]
    free = shutil.disk_usage(str(folder)).free
    if foreign:
        yield Finding(FAILED, "state", f"cannot read and write {foreign[0]}; {remedy}")
    elif free < config.history_size:
        text = f"only {format_size(free)} are free; make room, or lower `history_size`"
        yield Finding(WARNING, "state", text)
    else:
        yield Finding(OK, "state", f"{state} can be written")
    yield from _check_step_logs(state / "steps")


def _check_step_logs(folder: Path) -> Iterator[Finding]:
    """The daemon looks only at the newest."""
    for path in log_files(folder) if os.access(str(folder), os.R_OK | os.X_OK) else []:
        try:
            damage = scan_log(path, last_rows=0).damage
        except OSError as error:
            text = f"cannot read {path}: {error.strerror}; check its owner and permissions"
            yield Finding(WARNING, "state", text)
            continue
        if damage:
            text = f"{path} is damaged in {damage}; training will leave that out; test the disk"
            yield Finding(WARNING, "state", text)


def check_sandbox(config: Config) -> Iterator[Finding]:
    """What works from a shell and fails under the unit. A drop-in may allow it, so only warn."""
    if not is_for_service(config.path):
        return
    allowed = service_state_dir(config.path)
    written = {"state_dir": config.state_dir}
    if config.update is not None:
        written["store"] = config.update.store
    for key, path in written.items():
        if not _is_within(path, allowed):
            text = f"the service can write only in {allowed}; point `{key}` there"
            yield Finding(WARNING, "service", text)
    bundle = config.starter.pretrained if config.starter else config.bundle
    if bundle and _is_hidden(bundle):
        text = f"the service cannot see {bundle}; move it to {SERVICE_FOLDER}"
        yield Finding(WARNING, "service", text)
    runs = config.weather.file if config.weather else None
    if runs and _is_hidden(runs):
        text = f"the service cannot see {runs}; have it written elsewhere, such as under /srv"
        yield Finding(WARNING, "service", text)


def check_clock(config: Config) -> Finding:
    if config.clock != "system":
        return Finding(OK, "clock", "time follows the readings")
    now = time.time()
    remedy = "run `sudo timedatectl set-ntp true`; with no network, fit a clock battery or GPS"
    if now < EARLIEST:
        return Finding(FAILED, "clock", f"it shows {format_time(now)} and is not set; {remedy}")
    if not _is_synchronised():
        return Finding(WARNING, "clock", f"{format_time(now)} is not synchronised; {remedy}")
    return Finding(OK, "clock", format_time(now))


def _is_synchronised() -> bool:
    """The kernel's word, whichever program keeps the time. True where it cannot be asked."""
    # A struct timex full of zeros only reads.
    timex = ctypes.create_string_buffer(512)
    return sys.platform != "linux" or ctypes.CDLL(None).adjtimex(timex) != _TIME_ERROR


def is_for_service(config_path: Path) -> bool:
    return Path(os.path.abspath(str(config_path))).parent == SERVICE_FOLDER


def service_state_dir(config_path: Path) -> Path:
    """The one folder in which the unit of that configuration can write."""
    name = config_path.stem
    return Path("/var/lib/windcast" + ("" if name == "windcast" else "-" + name))


def _is_hidden(path: Path) -> bool:
    return any(_is_within(path, Path(folder)) for folder in HIDDEN_FROM_SERVICE)


def _is_within(path: Path, folder: Path) -> bool:
    real = Path(os.path.realpath(str(path)))
    return Path(os.path.realpath(str(folder))) in [real, *real.parents]
