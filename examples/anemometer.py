#!/usr/bin/env python3
"""A simulated anemometer on a pseudo-terminal, for trying windcast without an instrument.

Like a real one that has lost its manual, it does not say which protocol it speaks or at what baud
rate, and whoever listens at another rate gets garbage. It needs only Python's standard library.
"""

import argparse
import contextlib
import functools
import operator
import os
import random
import signal
import sys
import termios
import time
import tty
from pathlib import Path

PROTOCOLS = ("nmea", "gill", "vaisala")
BAUD_RATES = (4800, 9600, 19200, 38400)


def line(protocol: str, speed: float, direction: int) -> bytes:
    """One reading, of a speed in m/s and a direction in degrees."""
    if protocol == "vaisala":
        return f"0R1,Dm={direction:03d}D,Sm={speed:.1f}M\r\n".encode()
    if protocol == "gill":
        start, body, end = "\x02", f"Q,{direction:03d},{speed:06.2f},M,00,", "\x03"
    else:
        start, body, end = "$", f"WIMWV,{direction},R,{speed * 3600 / 1852:.1f},N,A", "*"
    checksum = functools.reduce(operator.xor, body.encode())
    return f"{start}{body}{end}{checksum:02X}\r\n".encode()


def send(terminal: int, baud: int, data: bytes, chance: random.Random) -> None:
    """A pseudo-terminal passes bytes at any speed, so we spoil them as a UART would."""
    if termios.tcgetattr(terminal)[5] != getattr(termios, f"B{baud}"):
        data = bytes(chance.randrange(256) for _ in data)
    with contextlib.suppress(BlockingIOError):  # Nobody is reading, and a wire keeps nothing.
        os.write(terminal, data)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("port", type=Path, help="the name to give its serial port")
    parser.add_argument("--seed", type=int, help="be the same instrument every time")
    args = parser.parse_args()
    chance = random.Random(args.seed)
    protocol, baud = chance.choice(PROTOCOLS), chance.choice(BAUD_RATES)

    terminal, port = os.openpty()
    tty.setraw(port)
    os.set_blocking(terminal, False)
    for ending in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(ending, lambda *_: sys.exit())
    try:
        args.port.symlink_to(os.ttyname(port))
    except OSError as error:
        parser.error(f"cannot make {args.port}: {error.strerror}; remove it, or give another name")
    os.close(port)  # Or `windcast check` would find a second reader.
    try:
        speed, direction = 7.0, 240.0
        while True:
            speed = abs(speed + 0.02 * (7 - speed) + chance.gauss(0, 0.2))
            direction += 0.02 * (240 - direction) + chance.gauss(0, 2)
            send(terminal, baud, line(protocol, speed, round(direction) % 360), chance)
            time.sleep(0.25)
    finally:
        args.port.unlink()


if __name__ == "__main__":
    main()
