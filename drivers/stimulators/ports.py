"""Finding serial ports. Nothing here opens one: that would reset whatever board is on it."""

from dataclasses import dataclass

from serial.tools.list_ports import comports

from drivers.errors import InputError

_ARDUINO_VENDORS = {0x2341, 0x2A03}
# The USB adapters on Nanos and on clones: FT232R, CH340, CH341 and CP2102.
_ADAPTERS = {(0x0403, 0x6001), (0x1A86, 0x7523), (0x1A86, 0x5523), (0x10C4, 0xEA60)}


@dataclass(frozen=True, slots=True)
class PortInfo:
    """`likely_arduino` goes by the USB identifiers, which other equipment with the same adapter shares."""

    device: str
    description: str
    likely_arduino: bool


def list_ports() -> list[PortInfo]:
    """This machine's serial ports, likely Arduinos first."""
    ports = [
        PortInfo(
            port.device,
            "" if port.description == "n/a" else port.description or "",
            port.vid in _ARDUINO_VENDORS or (port.vid, port.pid) in _ADAPTERS,
        )
        for port in comports()
    ]
    return sorted(ports, key=lambda port: (not port.likely_arduino, port.device))


def only_arduino() -> str:
    """The one port that looks like an Arduino."""
    likely = [port.device for port in list_ports() if port.likely_arduino]
    if len(likely) == 1:
        return likely[0]
    problem = "Several serial ports look" if likely else "No serial port looks"
    remedy = "Name the port" if likely else "Plug the board in, or name its port"
    raise InputError(f"{problem} like an Arduino. {remedy}, as in serial:PORT. {ports_in_sight()}")


def ports_in_sight() -> str:
    names = [f"{port.device} ({port.description})" if port.description else port.device for port in list_ports()]
    return f"Ports found: {', '.join(names)}." if names else "No serial ports were found."


def usb_identity(device: str) -> tuple[int | None, int | None, str | None] | None:
    """The vendor, product and serial number of what is on a port, if the system lists it."""
    return next(((port.vid, port.pid, port.serial_number) for port in comports() if port.device == device), None)
