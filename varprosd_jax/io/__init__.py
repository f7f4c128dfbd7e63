"""Files to arrays, arrays to a model and its data, and fits to files and back.

`read` goes from bytes to a recording, and `prepare` from there to the arguments of `estimate`:

    formats/ -> table/ -> recording/ -> preparation/
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
