"""A host process for the stepped board: python -m tests.support.led_host PORT CLOCK_FILE.

It starts a long train and polls for ever. The file holds the board's clock, and a count of this process's looks at it.
"""

import sys
import time

import numpy as np

from drivers.stimulators.base import Flash
from drivers.stimulators.serial_led import SerialLed


def main(port, clock_file):
    shared = np.memmap(clock_file, np.float64, "r+")

    def clock():
        shared[1] += 1
        return float(shared[0])

    led = SerialLed(port)
    led.clock = clock
    led.open()
    led.start(1, Flash(1, 60, 0.99, 0.5), None)
    while True:
        for report in led.poll():
            if report.kind == "fault":
                print(report.details["cause"], flush=True)
        time.sleep(0.0005)


if __name__ == "__main__":
    main(*sys.argv[1:])
