"""The correlation dimension of 40 Hz activity in mental arithmetic."""

from ..plan import Study
from .events import pair_files
from .measure import measure
from .report import report
from .settings import ArithmeticSettings

STUDY = Study(
    title="Correlation dimension in mental arithmetic",
    method="After Zhang, Gong, Peng and Li: the correlation dimension D2 of a narrow band, followed in time over each "
    "hemisphere. Differences in D2 mean more than its value.",
    settings=ArithmeticSettings,
    measure=measure,
    report=report,
    per_file=("left", "right", "condition"),
    arrange=pair_files,
)
