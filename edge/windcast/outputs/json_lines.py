"""Forecasts on standard output, one to a line, as `windcast replay` prints them."""

import logging
import os
import sys

from windcast.outputs.base import Json, Output, encode

log = logging.getLogger(__name__)


class JsonLines(Output):
    def send_forecast(self, message: Json) -> None:
        # Unbuffered: what a full disk refuses must not pile up, or come out late.
        line = encode(message) + b"\n"
        try:
            while line:
                line = line[os.write(sys.stdout.fileno(), line) :]
        except BrokenPipeError:
            raise  # The reader has gone for good.
        except OSError as error:
            log.warning("a forecast could not be printed: %s", error.strerror)

    def send_health(self, health: Json) -> None:
        pass

    def close(self, health: Json) -> None:
        pass
