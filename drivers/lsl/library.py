"""Loading liblsl, and keeping it on this machine when asked."""

import functools
import importlib.util
import os
import platform
from pathlib import Path
from typing import Any

from ..errors import DeviceError

LOOPBACK_VARIABLE = "LUMILOOP_LOOPBACK"
LOOPBACK_CONFIG = Path(__file__).with_name("loopback.cfg")


def stay_on_loopback() -> None:
    """Keep this process's LSL traffic, and its children's, on this machine. Call it before any LSL use."""
    os.environ[LOOPBACK_VARIABLE] = "1"
    os.environ["LSLAPICFG"] = str(LOOPBACK_CONFIG)


@functools.cache
def lsl() -> Any:
    """The pylsl module, loaded on first use so that file commands work without it."""
    _borrow_library_on_arm()
    try:
        import pylsl
    except (ImportError, OSError, RuntimeError) as error:
        cause = str(error).strip().splitlines()[0]
        raise DeviceError(
            f"liblsl cannot be loaded ({cause}) Reinstall it with `pip install --force-reinstall pylsl`, "
            "or set PYLSL_LIB to the path of a liblsl of your own. Commands on files work without it."
        ) from None
    if os.environ.get(LOOPBACK_VARIABLE) == "1":
        pylsl.set_config_content(LOOPBACK_CONFIG.read_text())
    elif not _user_has_config():
        pylsl.set_config_content("[log]\nlevel = -2\n")  # liblsl's chatter would break up the status display
    return pylsl


def _user_has_config() -> bool:
    places = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
    return "LSLAPICFG" in os.environ or any(Path(place).expanduser().exists() for place in places)


def _borrow_library_on_arm() -> None:
    """pylsl's wheels carry no liblsl for ARM Linux; mne-lsl's do."""
    if platform.system() != "Linux" or platform.machine() != "aarch64" or "PYLSL_LIB" in os.environ:
        return
    spec = importlib.util.find_spec("mne_lsl")
    if spec and spec.origin:
        for library in sorted(Path(spec.origin).parent.rglob("liblsl*.so*"))[:1]:
            os.environ["PYLSL_LIB"] = str(library)
