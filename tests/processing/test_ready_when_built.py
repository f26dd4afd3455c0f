import subprocess
import sys

SCRIPT = """
import sys
import numpy as np
from numba.core.dispatcher import Dispatcher
from processing import RunningDimension, RunningPhase
from processing.abnormal import AbnormalEEG, alarm

def loaded():
    ours = [module for name, module in sys.modules.items() if name.startswith("processing.")]
    kernels = {value for module in ours for value in vars(module).values() if isinstance(value, Dispatcher)}
    return set(sys.modules), sum(len(kernel.signatures) for kernel in kernels)

x = np.random.default_rng(0).normal(size=(7000, 3))
for build, settings in ((RunningDimension, {}), (RunningPhase, {"calibrate": 5}), (AbnormalEEG, {})):
    feature = build(1000, 3, **settings)
    before = loaded()
    updates = feature.process(x[:1].astype(np.float32)) + feature.process(x[::-1])
    assert np.isfinite(updates[-1].values).all()
    assert updates[-1].names == tuple(output.name for output in feature.outputs if output.unit)
    after = loaded()
    assert after == before, (build, after[0] - before[0], after[1], before[1])
assert "scipy.signal" not in sys.modules
"""


def test_dimension_phase_and_alarm_neither_compile_nor_import_once_built():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
