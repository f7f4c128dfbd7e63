"""Results as matplotlib figures. Nothing here opens a window or changes global settings."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
