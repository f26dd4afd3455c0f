"""The one way our hot loops are compiled."""

import functools
import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_SIBLING_IMPORT = re.compile(r"^from \.(\w+) import|^from \. import (\w+)", re.MULTILINE)


def kernel(**options: Any) -> Callable[[Function], Function]:
    """Compile with numba: cached on disk, free of the GIL, and dividing as numpy does."""

    def compile_lazily(function: Function) -> Function:
        settings = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
        try:
            compiled = numba.njit(cache=True, **settings)(function)
        except RuntimeError:  # numba found no writable cache folder
            return cast(Function, numba.njit(**settings)(function))
        # numba checks only a kernel's own file, and would keep old code after an upgrade changed one that it calls.
        with suppress(AttributeError, OSError):
            compiled._cache._cache_file._source_stamp = _fingerprint(Path(function.__code__.co_filename))
        return cast(Function, compiled)

    return compile_lazily


def inner_kernel(**options: Any) -> Callable[[Function], Function]:
    """A kernel that only kernels may call. It compiles sooner, and is cached as part of them."""
    return cast(Any, numba.extending.register_jitable(error_model="numpy", no_cfunc_wrapper=True, **options))


@functools.cache
def _fingerprint(module: Path) -> str:
    """Of a module and of the modules beside it that it imports, directly or not."""
    sources: dict[Path, str] = {}
    waiting = [module]
    while waiting:
        if (path := waiting.pop()) not in sources and path.is_file():
            sources[path] = path.read_text(encoding="utf-8")
            waiting += [path.with_name(f"{a or b}.py") for a, b in _SIBLING_IMPORT.findall(sources[path])]
    return hashlib.sha256("".join(sources.values()).encode()).hexdigest()
