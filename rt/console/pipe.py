"""The private pipe between a run and its window: the child's standard input and output, and what passes on them."""

import os
import pickle
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import IO, Any


@dataclass(frozen=True)
class Command:
    """Something done in the window, `at` a time on LSL's clock."""

    kind: str
    at: float
    fields: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Notice:
    """Words for the operator that are no event of the session."""

    text: str


@dataclass(frozen=True)
class Over:
    """The run has ended in good order."""


def send(pipe: IO[bytes], message: object) -> None:
    """Blocks while the pipe is full. It is unbuffered, so that no lock is held then."""
    body = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    rest = memoryview(len(body).to_bytes(8, "little") + body)
    while rest:
        rest = rest[pipe.write(rest) :]


def messages(pipe: IO[bytes]) -> Iterator[Any]:
    """Until the other end is gone."""
    with suppress(EOFError, OSError):
        while True:
            yield pickle.loads(_read(pipe, int.from_bytes(_read(pipe, 8), "little")))


def _read(pipe: IO[bytes], size: int) -> bytearray:
    whole = bytearray()
    while len(whole) < size:
        if not (part := pipe.read(size - len(whole))):
            raise EOFError
        whole += part
    return whole


def start_child(role: str, environment: Mapping[str, str] | None = None) -> "subprocess.Popen[bytes]":
    """In a process group of its own, so that Ctrl-C goes to the run. -P keeps a user's processing.py out."""
    return subprocess.Popen(
        [sys.executable, "-P", "-m", "rt.console", role],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        bufsize=0,
        env={**os.environ, **(environment or {})},
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def claim_standard_streams() -> tuple[IO[bytes], IO[bytes]]:
    """The child's ends. Whatever a library prints from now on goes to standard error instead."""
    incoming, outgoing = os.fdopen(os.dup(0), "rb", buffering=0), os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(os.open(os.devnull, os.O_WRONLY) if sys.stderr is None else 2, 1)
    return incoming, outgoing
