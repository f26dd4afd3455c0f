from .errors import DeviceError as DeviceError
from .errors import InputError as InputError
from .stimulators.base import Flash as Flash
from .stimulators.base import Report as Report
from .stimulators.base import Stimulator as Stimulator
