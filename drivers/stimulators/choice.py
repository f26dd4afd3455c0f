"""A stimulator from its name on the command line."""

from ..errors import InputError, suggest
from .base import Stimulator
from .virtual import LslLight, VirtualLight, light_stream_of

SPELLINGS = ("virtual", "lsl", "serial:PORT", "trigger:PORT")


def stimulator_named(name: str, signal: str = "", show_subject: bool = False) -> Stimulator:
    """Not yet opened. With `show_subject`, the simulated subject who sends `signal` sees the virtual light."""
    kind, _, port = name.strip().partition(":")
    match kind.lower(), port:
        case "virtual", "":
            return LslLight(signal, light_stream_of(signal)) if show_subject else VirtualLight()
        case "lsl", "":
            return LslLight(signal)
        case "serial", _:
            from .serial_led import SerialLed

            return SerialLed(port or "auto")
        case "trigger", _ if port:
            from .trigger_box import TriggerBox

            return TriggerBox(port)
    raise InputError(f"Unknown stimulator '{name}'. {suggest(name, SPELLINGS)}")
