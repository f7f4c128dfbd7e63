"""Multi-snapshot spike deconvolution by variable projection.

Names load on first use (`__init__.pyi` lists them), so that `varprosd --help` imports no JAX.
"""

import lazy_loader

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
