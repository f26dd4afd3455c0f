import json
import os
from collections import Counter
from pathlib import Path
from typing import Any

from drivers.errors import InputError

from .options import File, FileStream, Json, Rate, SamplesIn, Unit, Variable, with_hints

MOST_ANNOTATIONS_SHOWN = 12


def info(
    file: File,
    rate: Rate = None,
    as_json: Json = False,
    stream: FileStream = None,
    unit: Unit = None,
    variable: Variable = None,
    samples_in: SamplesIn = None,
) -> None:
    """Describe a recording or a session."""
    facts = _facts(with_hints(file, unit, variable, samples_in), rate, stream)
    if as_json:
        print(json.dumps(facts, indent=2))
    else:
        _show(file, facts)


def _facts(file: os.PathLike[str], rate: float | None, stream: str | None) -> dict[str, Any]:
    from drivers.files.opening import open_recording

    from ..review_notes import read_review_notes, taken_in

    recording = open_recording(file, rate, stream)
    try:
        reviewed = read_review_notes(file)
        review_notes = taken_in(file, reviewed)
    except InputError as error:  # the recording can still be described
        reviewed, review_notes = [], [str(error)]
    facts: dict[str, Any] = {
        "format": recording.format,
        "rate": recording.rate,
        "samples": recording.samples,
        "duration": recording.samples / recording.rate,
        "channels": [{"name": channel.name, "unit": channel.unit} for channel in recording.channels],
        "annotations": dict(Counter(annotation.text for annotation in recording.annotations)),
        "review_notes": dict(Counter(note.text for note in reviewed)),
        "simulated": recording.simulated,
        "notes": [*recording.notes, *review_notes],
    }
    if recording.format != "XDF":  # Only a session is worth loading the engine for.
        return facts
    from ..session import session_at

    if session := session_at(recording):
        facts["session"] = {
            **{key: session.details.get(key, "") for key in ("format", "version", "subject", "session")},
            "protocol": session.protocol.model_dump(mode="json", exclude_none=True),
            "events": dict(Counter(event["kind"] for event in session.events)),
        }
    return facts


def _show(file: Path, facts: dict[str, Any]) -> None:
    from .output import clock_time, say, tell_notes

    say(f"{file}: {facts['format']}" + ", SIMULATED" * facts["simulated"])
    say(f"{facts['samples']} samples at {facts['rate']:.10g} Hz, {clock_time(facts['duration'])}")
    for unit in dict.fromkeys(channel["unit"] for channel in facts["channels"]):
        names = [channel["name"] for channel in facts["channels"] if channel["unit"] == unit]
        say(f"{len(names)} channel(s) {f'in {unit}' if unit else 'with no unit'}: {', '.join(names)}")
    for key, noun in (("annotations", "annotation(s)"), ("review_notes", "note(s) made in review")):
        if texts := Counter(facts[key]):
            shown = ", ".join(f"{text} ({count})" for text, count in texts.most_common(MOST_ANNOTATIONS_SHOWN))
            say(f"{texts.total()} {noun}: {shown}" + ", …" * (len(texts) > MOST_ANNOTATIONS_SHOWN))
    if session := facts.get("session"):
        ids = "".join(f", {key} '{session[key]}'" for key in ("subject", "session") if session[key])
        say(f"Recorded by Lumiloop {session['version']} with protocol '{session['protocol']['name']}'{ids}")
        say("Events: " + ", ".join(f"{count} {kind}" for kind, count in sorted(session["events"].items())))
    tell_notes(facts["notes"])
