"""Running the acceptance test in a child process.

ONNX Runtime holds Python's global lock while it loads a model, and a bad model can crash or hang
it. A child keeps all that away from the forecasts, and hands its memory back.
"""

import base64
import contextlib
import hashlib
import json
import logging
import os
import resource
import signal
import subprocess
import sys
import threading
from pathlib import Path
from typing import Optional, Tuple

from windcast.bundles.format import load_bundle, parse_bundle
from windcast.errors import WindcastError
from windcast.updates.errors import RefusedError, UpdateError
from windcast.updates.store.device import Device

TIME_LIMIT_SECONDS = 300
MEMORY_LIMIT_BYTES = 512_000_000
"""What two bundles may take, beyond the libraries. A small model can ask for any amount."""
# With -m alone, a numpy.py in the working directory would be imported in place of numpy.
_CHILD = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"

log = logging.getLogger(__name__)


def accept_in_child(
    content: bytes,
    active: Optional[str],
    device: Device,
    stop: Optional[threading.Event] = None,
    compare: bool = True,
) -> None:
    """Raises RefusedError unless the bundle `content` may replace the one at the path `active`."""
    request = {
        "bundle": base64.b64encode(content).decode(),
        "active": active,
        "device": device.to_json(),
        "compare": compare,
        "seconds": TIME_LIMIT_SECONDS,
    }
    status, reason = _run_child(json.dumps(request).encode(), stop or threading.Event())
    if status == -signal.SIGALRM:
        raise RefusedError(
            f"its acceptance test took over {TIME_LIMIT_SECONDS} s; train a smaller model"
        )
    if status in (-signal.SIGKILL, -signal.SIGTERM, -signal.SIGINT):
        raise UpdateError("the acceptance test of the new bundle was killed; check the free memory")
    if status:
        raise RefusedError(
            reason or f"its acceptance test crashed (status {status}); train it again"
        )
    if reason:
        log.info("the new bundle passed its acceptance test; %s", reason)


def _run_child(request: bytes, stop: threading.Event) -> Tuple[int, str]:
    command = [sys.executable, "-c", _CHILD, *sys.path]
    pipe, quiet = subprocess.PIPE, subprocess.DEVNULL
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=quiet) as child:
        assert child.stdin and child.stdout
        try:
            with contextlib.suppress(BrokenPipeError), child.stdin:
                child.stdin.write(request)
            while child.poll() is None and not stop.wait(0.05):
                pass
        finally:
            child.kill()
        return child.wait(), child.stdout.read().decode("utf-8", "replace")


def _limit_memory() -> None:
    """On Linux. The limit is on data, since libraries map far more than they use."""
    with contextlib.suppress(OSError, ValueError), open("/proc/self/statm") as sizes:
        taken = int(sizes.read().split()[5]) * resource.getpagesize()
        hard = resource.getrlimit(resource.RLIMIT_DATA)[1]
        resource.setrlimit(resource.RLIMIT_DATA, (taken + MEMORY_LIMIT_BYTES, hard))


def _as_served_by(active: Optional[str], device: Device) -> Device:
    """Without the record if that is another bundle's, as after a switch with no daemon running."""
    sha256 = active and hashlib.sha256(Path(active).read_bytes()).hexdigest()
    is_its_own = device.record and device.record.sha256 == sha256
    return device if is_its_own else device._replace(record=None)


def serve() -> None:
    """The child's side: write how the bundles compared and exit with 0, or write the reason."""
    os.nice(10)
    request = json.loads(sys.stdin.buffer.read())
    signal.alarm(request["seconds"])  # Ends a hang in native code, even if the parent has died.
    try:
        from windcast.updates.acceptance.checks import accept

        _limit_memory()
        active = request["active"]
        comparison = accept(
            parse_bundle(base64.b64decode(request["bundle"])),
            load_bundle(active) if active else None,
            _as_served_by(active, Device.from_json(request["device"])),
            request["compare"],
        )
        sys.stdout.buffer.write((comparison or "").encode())
    except Exception as error:
        known = isinstance(error, WindcastError)
        reason = str(error) if known else f"it cannot forecast ({error!r}); train it again"
        sys.stdout.buffer.write(" ".join(reason.split())[:1000].encode("utf-8", "replace"))
        sys.exit(1)
