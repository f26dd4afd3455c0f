"""A serial port that the loop can use: it never waits, never raises once open, and comes back when plugged in again."""

import contextlib
import errno
import os
import sys
import threading

import serial

from drivers.errors import DeviceError, InputError

from .ports import ports_in_sight, usb_identity

if sys.platform != "win32":
    import fcntl
    import termios

REOPEN_INTERVAL = 0.25


class SerialPort:
    """Use it from one thread at a time."""

    def __init__(self, name: str, baud: int) -> None:
        self.name = name
        self.low_latency = False
        self.losses = 0
        """How many times the device has gone away."""
        self._baud = baud
        self._closing = threading.Event()
        self._reopener: threading.Thread | None = None
        self._identity = usb_identity(name)
        self._serial: serial.Serial | None = self._open()

    @property
    def connected(self) -> bool:
        return self._serial is not None

    def read(self) -> bytes:
        if (port := self._serial) is None:
            return b""
        try:
            return port.read(4096) if sys.platform == "win32" else os.read(port.fd, 4096)
        except BlockingIOError:
            pass
        except OSError:
            self._lose(port)
        return b""

    def write(self, data: bytes) -> bool:
        """Whether the system took all of `data`."""
        if (port := self._serial) is None:
            return False
        try:
            # On POSIX, pyserial's own write spins for as long as the buffer is full.
            return len(data) == (port.write(data) if sys.platform == "win32" else os.write(port.fd, data))
        except (BlockingIOError, serial.SerialTimeoutException):
            pass
        except OSError:
            self._lose(port)
        return False

    def probe(self) -> None:
        """Notice a device that has gone, without sending it anything. A read alone cannot tell."""
        if (port := self._serial) is not None:
            try:
                if port.in_waiting:
                    self.read()
            except OSError:
                self._lose(port)

    def close(self) -> None:
        self._closing.set()
        if self._reopener is not None:
            self._reopener.join()
        if (port := self._serial) is not None:
            self._serial = None
            _release(port)

    def _open(self) -> serial.Serial:
        try:
            port = serial.Serial(self.name, self._baud, timeout=0, write_timeout=0.01, exclusive=True)
        except Exception as error:  # pyserial also lets termios.error and ValueError through
            raise _explain(self.name, error) from error
        if sys.platform != "win32":
            with contextlib.suppress(OSError):  # pyserial's lock binds only the programs that ask for it
                fcntl.ioctl(port.fd, termios.TIOCEXCL)
        # FTDI adapters otherwise hold replies for 16 ms. Only Linux can be asked, and not for every adapter.
        with contextlib.suppress(AttributeError, NotImplementedError, ValueError):
            port.set_low_latency_mode(True)
            self.low_latency = True
        return port

    def _lose(self, port: serial.Serial) -> None:
        self._serial = None
        self.losses += 1
        self._reopener = threading.Thread(target=self._reopen, args=(port,), name="serial-reopen", daemon=True)
        self._reopener.start()

    def _reopen(self, dead: serial.Serial) -> None:
        _release(dead)  # while it is held, the device would come back under another name
        while not self._closing.wait(REOPEN_INTERVAL):
            with contextlib.suppress(DeviceError, InputError, OSError, TypeError):  # sysfs is in flux meanwhile
                if usb_identity(self.name) == self._identity:
                    self._serial = self._open()
                    return


def _release(port: serial.Serial) -> None:
    if sys.platform != "win32":
        with contextlib.suppress(OSError):
            fcntl.ioctl(port.fd, termios.TIOCNXCL)
    with contextlib.suppress(OSError):
        port.close()


def _explain(name: str, error: Exception) -> Exception:
    code, text = getattr(error, "errno", None), str(error)
    # On Windows the cause is only in the text, and a port that is in use is "access denied".
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in text:
        return InputError(f"There is no serial port '{name}'. Check the name and the cable. {ports_in_sight()}")
    if code in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in text:
        return DeviceError(
            f"The serial port '{name}' is in use. Close the program that holds it, such as the Arduino IDE's serial "
            "monitor or another Lumiloop."
        )
    if code in (errno.EACCES, errno.EPERM):
        return DeviceError(
            f"You have no permission to use the serial port '{name}'. On Linux, join the group that owns it "
            "(usually: sudo usermod -aG dialout $USER) and log in again."
        )
    if code == errno.EISDIR or "Could not configure port" in text:
        return InputError(f"'{name}' is not a serial port. {ports_in_sight()}")
    return DeviceError(f"The serial port '{name}' cannot be opened ({text}). Unplug the device and plug it in again.")
