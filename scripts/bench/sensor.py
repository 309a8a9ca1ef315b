"""The share of one core that a 20 Hz sonic anemometer costs, from the serial port to the reading.

Another process writes frames to a pseudo-terminal, a few bytes at a time as a UART delivers them.
The share is this process's CPU time over the time that passed.
"""

import argparse
import os
import threading
import time
import tty
from multiprocessing import Process
from pathlib import Path

from windcast import sensors
from windcast.channels import Reading
from windcast.common.settings import Table

FRAMES = {
    "gill": b"\x02Q,229,002.74,M,00,\x0316\r\n",
    "nmea": b"$WIMWV,275.0,R,6.4,M,A*22\r\n",
    "vaisala": b"0r1,Dm=275D,Sm=6.4M,Sx=8.9MAow\r\n",
}
HERTZ = 20
BAUD = 19200
FIFO_BYTES = 8


def instrument(far_end: int, frame: bytes, count: int) -> None:
    began = time.monotonic()
    for number in range(count):
        time.sleep(max(0.0, began + number / HERTZ - time.monotonic()))
        for start in range(0, len(frame), FIFO_BYTES):
            os.write(far_end, frame[start : start + FIFO_BYTES])
            time.sleep(FIFO_BYTES * 10 / BAUD)
    time.sleep(0.1)


def measure(protocol: str, count: int) -> None:
    far_end, near_end = os.openpty()
    tty.setraw(near_end)
    keys = {"type": "serial", "port": os.ttyname(near_end), "protocol": protocol}
    sensor = sensors.build(Table(keys, "bench", Path()), None)
    readings: list[Reading] = []
    stop = threading.Event()
    reader = threading.Thread(target=sensor.run, args=(readings.append, stop))
    reader.start()
    sensor.tried.wait()
    writer = Process(target=instrument, args=(far_end, FRAMES[protocol], count))
    writer.start()
    cpu, wall = time.process_time(), time.monotonic()
    writer.join()
    share = (time.process_time() - cpu) / (time.monotonic() - wall)
    stop.set()
    reader.join()
    print(f"{protocol:8} {len(readings)} of {count} frames, {share:.2%} of a core")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=20, help="for each protocol")
    count = parser.parse_args().seconds * HERTZ
    for protocol in FRAMES:
        measure(protocol, count)


if __name__ == "__main__":
    main()
