import math
from pathlib import Path
from typing import Annotated

import typer


def verify(file: Annotated[Path, typer.Argument(metavar="FILE.xdf", help="A session.")]) -> None:
    """Replay a session's raw samples and operator actions, and confirm every decision."""
    from ..locking import achieved_in
    from ..replay import Replay
    from ..session import Session, program_version
    from .output import progress_bar, say, tell_notes
    from .starting import starting

    with starting(f"Opening {file.name}"):
        session = Session(file)
        replay = Replay(session)
    tell_notes([*replay.timeline.notes, *(event["text"] for event in session.of_kind("failure"))])
    with progress_bar(file.name, replay.timeline.samples) as progress:
        result = replay.run(progress)
    if not result.passed:
        say(f"NOT VERIFIED. {result.decisions} decision(s) agree, and then one differs.")
        say(str(result.difference))
        if (theirs := session.details.get("version")) != program_version():
            say(f"The session was recorded with Lumiloop {theirs}, and this is {program_version()}.")
        raise typer.Exit(1)
    counts = ", ".join(f"{len(session.of_kind(kind))} {kind}" for kind in ("trigger", "flash", "sham", "refused"))
    simulated = " of a simulated subject" * replay.timeline.simulated
    say(f"Verified: all {result.decisions} decisions{simulated} follow from the samples and actions ({counts}).")
    for phase in achieved_in(session):
        if len(phase.phases):
            say(
                f"Achieved phase of '{phase.rule}': {math.degrees(phase.mean_error):+.1f}° from its target of "
                f"{math.degrees(phase.target):g}°, circular SD {math.degrees(phase.spread):.1f}°, "
                f"{len(phase.phases)} flashes."
            )
