"""Sweeps described in YAML: config -> tables -> claims, figures and a report.

`run` and `load` do in Python what the `varprosd-run` command does. They load on first use
(`__init__.pyi` lists them), so that the command's `--help` imports no JAX.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
