"""An experiment with the further controls that our own terminal and window need."""

import math
from collections.abc import Callable

from drivers.lsl.library import lsl

from .broadcast import Broadcast
from .experiment import Experiment
from .loop import Loop
from .report import limits_shown


class OperatedExperiment(Experiment):
    """Set `has_window` and `has_operator` before entering it."""

    has_window = False
    has_operator = True
    """Without someone who could arm, timed blocks start at once as a dry run."""

    @property
    def broadcast(self) -> Broadcast:
        """A new one with each new recording."""
        return self._running().take.broadcast

    @property
    def before_end(self) -> list[Callable[[], None]]:
        """Called on the loop's thread while notes can still be recorded."""
        return self._running().before_end

    @property
    def over(self) -> bool:
        return self._over.is_set()

    @property
    def needs_screening(self) -> bool:
        return self._hardware

    @property
    def gives_light(self) -> bool:
        return self._protocol.gives_light

    @property
    def limits(self) -> list[str]:
        return limits_shown(self._protocol, self._description)

    def arm_now(self, screened: bool) -> None:
        """Unlike `arm`, this is refused rather than kept waiting: a press must not bring light some time later."""
        self._send("arm", screened=screened, wait=False)

    def set_recording(self, on: bool) -> None:
        """Stopping disarms and closes the file. Starting opens the next one, and the protocol starts over."""
        self._send("record", on=on)

    def window_is_alive(self) -> None:
        """Called from the window's own event loop. Without these calls, the light disarms."""
        self._running().interlocks.console_heard = lsl().local_clock()

    def window_is_gone(self) -> None:
        """Disarm, and let the terminal arm again."""
        self._send("window gone")

    def _prepare(self, loop: Loop) -> None:
        loop.arming.begins_unarmed = not self.has_operator
        if self.has_window:
            loop.interlocks.console_heard = -math.inf
