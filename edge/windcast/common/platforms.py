"""What the device's commands need of the operating system, and Windows lacks."""

import importlib.util
import sys

from windcast.errors import WindcastError


def require_posix(command: str) -> None:
    """Refuse a command that uses the daemon's locks, signals and Unix sockets, without them."""
    if sys.platform == "win32" or importlib.util.find_spec("fcntl") is None:
        raise WindcastError(
            f"`{command}` needs Linux or macOS, for the daemon's file locks, signals and sockets; "
            "on Windows, run it in WSL"
        )
