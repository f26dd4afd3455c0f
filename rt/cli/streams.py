import json

from .options import Json, Timeout

_FIELDS = ("name", "type", "channels", "rate", "format", "host", "source_id")


def streams(as_json: Json = False, timeout: Timeout = 1.0) -> None:
    """List the LSL streams in sight."""
    from drivers.lsl.discovery import streams_in_sight

    from .output import say, show_table

    seen = streams_in_sight(timeout)
    if as_json:
        print(json.dumps([{**{f: getattr(s, f) for f in _FIELDS}, "simulated": s.simulated} for s in seen], indent=2))
    elif seen:
        rows = [
            (s.name + " (simulated)" * s.simulated, s.type, s.channels, s.rate_text, s.format, s.host, s.source_id)
            for s in seen
        ]
        show_table([field.replace("_", " ") for field in _FIELDS], rows)
    else:
        say("No LSL stream is in sight. `lumiloop simulate` or `lumiloop play FILE` makes one.")
