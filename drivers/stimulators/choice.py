"""A stimulator from its name on the command line."""

from ..errors import InputError, suggest
from .base import Stimulator
from .virtual import LslLight, SimulatedLight, VirtualLight

SPELLINGS = ("virtual", "lsl", "serial:PORT", "trigger:PORT")


def stimulator_named(name: str, simulated_subject: str | None = None) -> Stimulator:
    """Not yet opened. The virtual light is shown to `simulated_subject`, a stream's name, if there is one."""
    kind, _, port = name.strip().partition(":")
    match kind.lower(), port:
        case "virtual", "":
            return SimulatedLight(simulated_subject) if simulated_subject else VirtualLight()
        case "lsl", "":
            return LslLight()
        case "serial", _:
            from .serial_led import SerialLed

            return SerialLed(port or "auto")
        case "trigger", _ if port:
            from .trigger_box import TriggerBox

            return TriggerBox(port)
    raise InputError(f"Unknown stimulator '{name}'. {suggest(name, SPELLINGS)}")
