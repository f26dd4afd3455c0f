"""The process that a run or the launcher starts for its window."""

import os
import sys
import threading
import time
from pathlib import Path
from typing import IO

from PySide6.QtCore import QTimer

from .application import application, is_seen, run, user_settings
from .pipe import claim_standard_streams, messages, send

SETTLING_SECONDS = 60.0


def console(incoming: IO[bytes], outgoing: IO[bytes]) -> int:
    from .feeds.piped import PipedFeed
    from .window import Console

    if (opening := next(messages(incoming), None)) is None:
        return 1
    feed = PipedFeed(incoming, outgoing, opening.label)
    picture: Path | None = opening.screenshot
    window = Console(feed, None if picture else user_settings("console"))
    status = 1 if picture else 0

    def wind_up(deadline: float) -> None:
        nonlocal status
        if feed.died and is_seen():
            return  # it stays, to say so
        if picture and feed.over and not window.settled and time.monotonic() < deadline:
            QTimer.singleShot(20, lambda: wind_up(deadline))
            return
        if picture and not feed.died:
            status = 0 if window.grab().save(str(picture), "PNG") else 1
        window.close_now()

    window.ended.connect(lambda: wind_up(time.monotonic() + SETTLING_SECONDS))
    run(window, fills_screen=not picture)
    if feed.died and (text := window.notes.field.text().strip()):
        print(f"This note was being typed when the run died: {text!r}", file=sys.stderr)
    return status


def launcher(incoming: IO[bytes], outgoing: IO[bytes]) -> int:
    from .launcher import Launcher

    if (news := next(messages(incoming), None)) is None:
        return 1
    window = Launcher(news[0], news[1], user_settings("launcher"))
    threading.Thread(target=lambda: (incoming.read(1), os._exit(1)), daemon=True).start()  # gone with its parent
    run(window, (1180, 680), fills_screen=False)
    send(outgoing, window.choice)
    return 0


if __name__ == "__main__":
    pipes = claim_standard_streams()
    application()
    exit_status = {"console": console, "launcher": launcher}[sys.argv[1]](*pipes)
    sys.stderr.flush()
    os._exit(exit_status)  # without waiting for a thread that is compiling, or inside liblsl
