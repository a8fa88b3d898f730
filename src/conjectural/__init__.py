"""Conjectural online learning: decide online against an opponent whom you cannot see."""

import lazy_loader

# The names in `__init__.pyi` are imported on first use, so the command starts without Numba or Polars.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
