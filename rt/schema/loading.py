"""Reading a protocol from a file, a shipped name or a mapping."""

import json
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from drivers.errors import InputError, suggest
from drivers.files.text import read_text

from ..rehearsal import first_flaw
from ..session import Session
from .blocks import Block, TimedFlash
from .errors import explain
from .protocol import Protocol
from .signal import Features, Sleep

SHIPPED = Path(__file__).parents[1] / "protocols"
# Text copied from a web page or a word processor brings these along.
_PASTED_SPACES = {**dict.fromkeys(map(ord, "\u00a0\u2009\u202f\u3000"), " "), 0x200B: None, 0xFEFF: None}

ProtocolSource = str | os.PathLike[str] | Mapping[str, Any] | Protocol | None


def shipped_names() -> list[str]:
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def load_protocol(source: ProtocolSource) -> Protocol:
    """A checked and resolved protocol. None gives the one that only monitors."""
    if isinstance(source, Protocol):
        return _with_calibration_read(source.resolved(), Path())
    if source is None or isinstance(source, Mapping):
        return _validate({"name": "unnamed", **source} if source else {}, "The protocol", Path())
    path = locate(os.fspath(source))
    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path} is empty. To run with no protocol, name none.")
    try:
        table = tomllib.loads(text.translate(_PASTED_SPACES))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = " Use straight quotes, not curly ones." if set(text) & set("“”‘’") else ""
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from None
    if "name" not in map(str.lower, table):
        table["name"] = path.stem
    return _validate(table, str(path), path.parent)


def locate(name: str) -> Path:
    if Path(name).is_file():
        return Path(name)
    if name.lower() in shipped_names():
        return SHIPPED / f"{name.lower()}.toml"
    if Path(name).suffix or len(Path(name).parts) > 1:
        raise InputError(f"There is no protocol file {name}.")
    raise InputError(f"'{name}' is neither a file nor a shipped protocol. {suggest(name, shipped_names())}")


def _validate(table: Mapping[str, Any], label: str, folder: Path) -> Protocol:
    try:
        protocol = Protocol.model_validate(dict(table))
        blocks = tuple(_with_yoked_flashes(block, folder) for block in protocol.blocks)
        protocol = Protocol.model_validate({**vars(protocol), "blocks": blocks}).resolved()
    except ValidationError as error:
        raise InputError(f"{label}: {explain(error)}") from None
    if flaw := first_flaw(protocol):
        raise InputError(f"{label}: {flaw}")
    return _with_calibration_read(protocol, folder)


def with_sleep(protocol: Protocol, **keys: Any) -> Protocol:
    """A copy with these keys of [features.sleep] set, which computes that feature if it did not."""
    features = protocol.features or Features()
    sleep = (features.sleep or Sleep()).model_copy(update=keys)
    return protocol.model_copy(update={"features": features.model_copy(update={"sleep": sleep})})


def _with_calibration_read(protocol: Protocol, folder: Path) -> Protocol:
    """Copy it in, so that a session can be verified without the file."""
    sleep = protocol.features.sleep if protocol.features else None
    if sleep is None or sleep.calibration is None or sleep.calibrated is not None:
        return protocol
    from ..studies.sleep.calibration import calibration_text, read_calibration

    try:
        calibration = read_calibration(folder / Path(sleep.calibration).expanduser())
    except InputError as error:
        raise InputError(f"features.sleep.calibration: {error}") from None
    return with_sleep(protocol, calibrated=json.loads(calibration_text(calibration)))


def _with_yoked_flashes(block: Block, folder: Path) -> Block:
    """Copy the flashes in, so that a session can be verified without the one it was yoked to."""
    if block.blocks:
        return block.model_copy(update={"blocks": tuple(_with_yoked_flashes(inner, folder) for inner in block.blocks)})
    if block.session is None or block.flashes is not None:
        return block
    path = folder / Path(block.session).expanduser()
    length, flashes = Session(path).flashes_in(block.block)
    if not flashes:
        raise InputError(f"{path} has no flashes to replay" + (f" in block '{block.block}'." if block.block else "."))
    timed = tuple(TimedFlash(time=time, flash=flash) for time, flash in flashes)
    length = max(length, *(time + flash.duration for time, flash in flashes))
    return block.model_copy(update={"flashes": timed, "duration": block.duration or length})
