"""Compiles the real firmware, as the Arduino IDE does, and the simulator that runs it."""

import ctypes
import functools
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from drivers.stimulators.serial_led import SKETCH

ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
CORE = ARDUINO / "cores" / "arduino"
SIMAVR = Path("/usr/include/simavr")
# The flags of the core's platform.txt. Debian's avr-gcc lacks DECIMAL_DIG in C++.
TARGET = ["-mmcu=atmega328p", "-Os", "-flto"]
COMMON = [*TARGET, "-c", "-ffunction-sections", "-fdata-sections", "-DF_CPU=16000000L", "-DARDUINO=10819"]
COMMON += ["-DARDUINO_AVR_UNO", "-DARDUINO_ARCH_AVR", f"-I{CORE}", f"-I{ARDUINO}/variants/standard"]
C = ["avr-gcc", *COMMON, "-std=gnu11"]
CPP = ["avr-g++", *COMMON, "-std=gnu++11", "-fno-exceptions", "-fno-threadsafe-statics", "-DDECIMAL_DIG=17"]


def require_toolchain():
    found = {
        "gcc-avr": shutil.which("avr-g++"),
        "avr-libc": Path("/usr/lib/avr/include/avr/io.h").exists(),
        "arduino-core-avr": CORE.is_dir(),
        "libsimavr-dev": SIMAVR.is_dir(),
        "gcc": shutil.which("gcc"),
    }
    missing = [package for package, present in found.items() if not present]
    if missing or sys.platform != "linux":
        reason = f"the firmware tests need Linux with the Debian packages {', '.join(missing or found)}"
        if os.environ.get("LUMILOOP_REQUIRE_FIRMWARE") == "1":
            pytest.fail(reason, pytrace=False)
        pytest.skip(reason)


def build():
    """The firmware's flash image and the simulator's library, built once for each test session."""
    require_toolchain()
    return _build()


@functools.cache
def _build():
    with tempfile.TemporaryDirectory() as folder:

        def run(*command):
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr

        run(*C, CORE / "wiring.c", CORE / "hooks.c")
        run(*CPP, *(CORE / f"{name}.cpp" for name in ("main", "HardwareSerial", "HardwareSerial0", "Print", "abi")))
        run(*CPP, "-Wall", "-Wextra", "-Werror", "-x", "c++", "-include", "Arduino.h", SKETCH, "-o", "sketch.o")
        run("avr-gcc", *TARGET, "-Wl,--gc-sections", *sorted(Path(folder).glob("*.o")), "-o", "firmware.elf")
        run("avr-objcopy", "-O", "binary", "-R", ".eeprom", "firmware.elf", "firmware.bin")
        source = Path(__file__).with_name("board.c")
        run("gcc", "-O2", "-shared", "-fPIC", "-isystem", SIMAVR, source, "-lsimavr", "-o", "board.so")
        return Path(folder, "firmware.bin").read_bytes(), _declare(ctypes.CDLL(f"{folder}/board.so"))


def _declare(library):
    pointer, data, small, large = ctypes.c_void_p, ctypes.c_char_p, ctypes.c_uint32, ctypes.c_uint64
    for name, result, *arguments in [
        ("new", pointer, data, small),
        ("free", None, pointer),
        ("button", None, pointer, small),
        ("reset", None, pointer, large),
        ("hang", None, pointer, data, small),
        ("send", None, pointer, data, small),
        ("run", small, pointer, large),
        *((name, large, pointer) for name in ("cycle", "resets", "edge_count", "output_count")),
        *((name, pointer, pointer) for name in ("edges", "output")),
    ]:
        function = getattr(library, f"board_{name}")
        function.restype, function.argtypes = result, arguments
    return library
