"""A pseudo-terminal with an instrument that says the same thing again and again."""

import contextlib
import os
import threading
import tty


@contextlib.contextmanager
def talking_port(line, every=0.02):
    """Gives the port's name. With an empty `line` it is silent."""
    instrument, port = os.openpty()
    tty.setraw(port)
    os.set_blocking(instrument, False)
    stop = threading.Event()

    def talk():
        while not stop.wait(every):
            with contextlib.suppress(BlockingIOError):
                os.write(instrument, line)

    thread = threading.Thread(target=talk, daemon=True)
    thread.start()
    try:
        yield os.ttyname(port)
    finally:
        stop.set()
        thread.join()
        os.close(instrument)
        os.close(port)
