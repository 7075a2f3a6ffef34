"""The one call upward: methods such as `Fit.plot` reach `reporting`, which is loaded only when asked for.

Both sides are checked against `Display`, so results need not import `reporting`, and there is no circle.
"""

from importlib import import_module
from pathlib import Path
from typing import Any, Protocol

from scrappage._files import PathLike


class Display(Protocol):
    def summary(self) -> str: ...
    def html(self) -> str: ...
    def plot(self, *args: Any, **options: Any) -> Any: ...
    def report(self, path: PathLike, **options: Any) -> Path: ...


def display(result: object) -> Display:
    return import_module("scrappage.reporting.display").Shown(result)
