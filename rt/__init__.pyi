from .export.reading import read_session as read_session
from .live.experiment import Experiment as Experiment
from .locking import achieved_phase as achieved_phase
from .replay import verify as verify
from .studies.running import study as study
