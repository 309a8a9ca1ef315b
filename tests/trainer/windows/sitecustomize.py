"""With this folder on PYTHONPATH, windcast's own modules see Python as it is on Windows.

Other libraries keep the real modules: on Windows they take other paths, which cannot run here.
"""

import builtins
import fcntl
import os
import signal
import socket
import sys
import warnings
from types import ModuleType, SimpleNamespace

MODULES = {"curses", "fcntl", "grp", "posix", "pty", "pwd", "resource", "syslog", "termios", "tty"}
NAMES = {
    os: """O_DIRECTORY O_NOFOLLOW O_NONBLOCK O_CLOEXEC O_SYNC PRIO_PROCESS WNOHANG chown fchmod
        fchown fdatasync fork getegid geteuid getgid getgroups getloadavg getpgid getpriority
        getuid killpg lockf F_TLOCK mkfifo nice openpty pipe2 posix_fadvise pread pwrite
        register_at_fork sched_getaffinity setpriority setsid statvfs sync sysconf uname wait
        wait4""",
    signal: """SIGALRM SIGCHLD SIGCONT SIGHUP SIGKILL SIGPIPE SIGQUIT SIGSTOP SIGUSR1 SIGUSR2
        alarm pause pthread_kill pthread_sigmask setitimer siginterrupt""",
    socket: "AF_UNIX MSG_DONTWAIT MSG_NOSIGNAL SO_PEERCRED SO_REUSEPORT TCP_USER_TIMEOUT",
}


def without(module, names, **changed):
    def find(name):
        if name in names:
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")
        return getattr(module, name)

    view = ModuleType(module.__name__)
    vars(view).update(changed, __getattr__=find)
    return view


def open_no_directory(path, *arguments):
    if os.path.isdir(path):
        raise PermissionError(13, "Permission denied", path)
    return os.open(path, *arguments)


def locking(descriptor, mode, length):
    assert mode == 2
    fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB, length, 0, os.SEEK_CUR)


VIEWS = {
    "os": without(os, NAMES[os].split(), name="nt", open=open_no_directory),
    "signal": without(signal, NAMES[signal].split()),
    "socket": without(socket, NAMES[socket].split()),
    "sys": without(sys, [], platform="win32"),
    "msvcrt": SimpleNamespace(LK_NBLCK=2, locking=locking),
}
real_import = builtins.__import__


def import_as_on_windows(name, globals=None, locals=None, fromlist=(), level=0):
    if not level and (globals or {}).get("__name__", "").startswith("windcast"):
        if name in MODULES:
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)
        if name in VIEWS:
            return VIEWS[name]
    return real_import(name, globals, locals, fromlist, level)


builtins.__import__ = import_as_on_windows
# Text there is in the machine's code page, unless an encoding is named.
warnings.filterwarnings("error", category=EncodingWarning, module="windcast")
