"""Text, names and paths in any alphabet, whatever the locale or the code page."""

import codecs
import contextlib
import io
import locale
import os
import sys
from typing import Any, Tuple, Union

UTF8_LOCALE = "C.UTF-8"
_ESCAPE = "windcast.escape"


def encoding_of(start: bytes) -> str:
    """Of a text file that begins so: UTF-16 if it has that mark, and otherwise UTF-8."""
    is_marked = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return "utf-16" if is_marked else "utf-8-sig"


def restart_in_utf8() -> None:
    """Where Python took ASCII for want of a locale, start this program again in a UTF-8 one.

    Python 3.7 does the like by itself (PEP 538). In 3.6 the encoding of paths, arguments and the
    environment is fixed at the start, so no less will do. The process id stays, and child
    processes inherit the locale. Returns if there is no need, or no way.
    """
    variable = "LC_ALL" if os.environ.get("LC_ALL") else "LC_CTYPE"
    if sys.getfilesystemencoding() != "ascii" or os.environ.get(variable) == UTF8_LOCALE:
        return
    if sys.argv[0] in ("", "-"):  # A program on standard input cannot be read twice.
        return
    with contextlib.suppress(OSError, locale.Error):
        with open("/proc/self/cmdline", "rb") as file:  # sys.argv lacks Python's own options.
            _, *arguments = file.read().split(b"\0")[:-1]
        locale.setlocale(locale.LC_CTYPE, UTF8_LOCALE)  # Fails if the system has none.
        environment = {**os.environ, variable: UTF8_LOCALE}
        os.execve(sys.executable, [os.fsencode(sys.executable), *arguments], environment)


def escape_output() -> None:
    """Make standard output UTF-8 in a file or a pipe, unless PYTHONIOENCODING asks for another.

    A terminal keeps its encoding, and what that lacks is escaped, as on standard error.
    """
    stream = sys.stdout
    if stream is not sys.__stdout__ or not isinstance(stream, io.TextIOWrapper):
        return
    codecs.register_error(_ESCAPE, _escape)
    is_chosen = stream.isatty() or os.environ.get("PYTHONIOENCODING", "").partition(":")[0]
    encoding = stream.encoding if is_chosen else "utf-8"
    if sys.version_info >= (3, 7):
        stream.reconfigure(encoding=encoding, errors=_ESCAPE)
    else:
        stream.flush()
        unbuffered = isinstance(stream.buffer, io.RawIOBase)
        sys.stdout = io.TextIOWrapper(
            stream.buffer, encoding, _ESCAPE, None, stream.line_buffering, unbuffered
        )


def _escape(error: Any) -> Tuple[Union[str, bytes], int]:
    try:  # A path that is no valid text goes out as the bytes that it came in as.
        return codecs.lookup_error("surrogateescape")(error)
    except UnicodeError:
        return codecs.backslashreplace_errors(error)
