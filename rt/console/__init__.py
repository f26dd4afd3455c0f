"""The operator's window. `link` and `pipe` belong to the run's process, and load no Qt."""

import os

os.environ["PYQTGRAPH_QT_LIB"] = "PySide6"  # or it would pick a PyQt that happens to be installed
