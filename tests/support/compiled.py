"""Showing that a feature has loaded all its kernels by the time it is built."""

import subprocess
import sys

SCRIPT = """
import sys
import numba
import numpy as np
import processing

def loaded():
    modules = [module for name, module in sys.modules.items() if name.startswith("processing.")]
    kernels = [value for module in modules for value in vars(module).values()]
    return [len(k.signatures) for k in kernels if isinstance(k, numba.core.dispatcher.Dispatcher)], len(sys.modules)

x = np.random.default_rng(0).normal(size=(3000, 9))
frozen = x.copy()
frozen.flags.writeable = False
feature = processing.{feature}
before = loaded()
for chunk in (x, x[:0], x[:1], x.astype("float32"), x.astype("int16"), np.asfortranarray(x), frozen, x * np.nan):
    updates = feature.process(chunk)
assert updates and sum(before[0]) and loaded() == before and "scipy.signal" not in sys.modules
"""


def assert_nothing_loads_later(feature):
    """`feature` is the code that builds one for 9 channels. A fresh process is needed: kernels stay loaded."""
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", SCRIPT.format(feature=feature)]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
