"""Vehicle survival curves from registration censuses.

The public names are those of `__init__.pyi`. They load on first use, so the command line starts quickly.
"""

from importlib import import_module
from typing import Any

import lazy_loader

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        globals()[name] = import_module("importlib.metadata").version("scrappage")
    else:
        globals()[name] = _load(name)
    return globals()[name]
