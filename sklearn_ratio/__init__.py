"""Estimate the ratio of two noisy signals."""

import lazy_loader as _lazy_loader

from sklearn_ratio import _stored
from sklearn_ratio._version import __version__ as __version__

# The public names are in __init__.pyi. Each is imported on first use: scikit-learn
# takes seconds, which `--help` can skip.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
# Their own names are public here already, so `import *` leaves these modules out.
__all__ = [name for name in __all__ if name not in ("exceptions", "plotting")]

_restore = _stored._restore
_stored.register_former_modules()
