"""Whether a window can be opened here."""

import os
import subprocess
import sys

UNSEEN_PLATFORMS = ("offscreen", "minimal")

_PROBE = "from PySide6.QtWidgets import QApplication; QApplication([])"


def display_problem() -> str | None:
    """Why not, if not. Qt aborts its whole process when it cannot start, so another process tries it."""
    named = any(os.environ.get(name) for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))
    if sys.platform == "linux" and not named:
        return "there is no display"
    try:
        probe = subprocess.run([sys.executable, "-P", "-c", _PROBE], capture_output=True, timeout=60, check=False)
    except subprocess.TimeoutExpired:
        return "Qt does not start"
    if not probe.returncode:
        return None
    lines = probe.stderr.decode(errors="replace").strip().splitlines() or ["no message"]
    cause = lines[-1] if lines[0].startswith("Traceback") else lines[0]
    advice = " On Debian or Ubuntu, install libegl1, libxkbcommon-x11-0 and libxcb-cursor0." * (sys.platform == "linux")
    return f"Qt cannot start ({cause}).{advice}".rstrip(".")
