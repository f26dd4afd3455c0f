"""What the keys do in the terminal."""

from contextlib import suppress

from drivers.errors import InputError
from drivers.lsl.library import lsl

from ..live.operated import OperatedExperiment
from .keys import ESCAPE


class Operator:
    """Esc stops the light whatever else is going on."""

    def __init__(self, experiment: OperatedExperiment) -> None:
        self._experiment = experiment
        self._asking: str | None = None
        self._note = ""
        self._note_began = 0.0
        self._open_spans: set[str] = set()

    def prompt(self) -> list[str]:
        layout = self._experiment.broadcast.layout
        if self._asking == "note":
            return [f"Note (Enter saves): {self._note}▏"]
        if self._asking == "quit":
            return ["End the run? y/n"]
        if self._asking == "arm":
            screened = "Was the subject screened for photosensitive seizures? " * layout.hardware
            return [*(f"  {line}" for line in layout.safety), f"{screened}Arm within these limits? y/n"]
        light = ["Esc or Space STOP", "a arm", "t test flash"] * layout.gives_light
        hot = [f"{key} {'end ' * (text in self._open_spans)}{text}" for key, (text, _) in layout.keys.items()]
        return [" · ".join([*light, "n note", *hot, "q quit"])]

    def press(self, key: str) -> None:
        with suppress(InputError):  # the run ended just now
            if key == ESCAPE or (key == " " and self._asking != "note"):
                self._experiment.stop()
                self._asking = "note" if self._asking == "note" else None
            elif self._asking == "note":
                self._type(key)
            elif self._asking:
                self._answer(key.lower() == "y")
            else:
                self._command(key.lower())

    def save_note(self) -> None:
        """Also for a note that is half typed when the run ends."""
        text, self._note, self._asking = self._note.strip(), "", None
        if text:
            self._experiment.annotate(text, at=self._note_began)

    def _type(self, key: str) -> None:
        if key in "\r\n":
            self.save_note()
        elif key in "\b\x7f":
            self._note = self._note[:-1]
        elif key.isprintable():
            self._note += key

    def _answer(self, yes: bool) -> None:
        asked, self._asking = self._asking, None
        if yes and asked == "arm":
            self._experiment.arm_now(screened=self._experiment.needs_screening)
        elif yes:
            self._experiment.finish()

    def _command(self, key: str) -> None:
        layout = self._experiment.broadcast.layout
        if key == "n":
            self._asking, self._note_began = "note", lsl().local_clock()
        elif key == "q":
            self._asking = "quit"
        elif key == "a" and layout.gives_light:
            self._asking = "arm"
        elif key == "t" and layout.gives_light:
            self._experiment.flash()
        elif key in layout.keys:
            text, is_span = layout.keys[key]
            self._experiment.annotate(text, ("end" if text in self._open_spans else "start") if is_span else None)
            if is_span:
                self._open_spans ^= {text}
