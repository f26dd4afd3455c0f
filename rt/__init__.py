"""The running system: protocols, the engine and the safety gate. Only the names listed here are public."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
