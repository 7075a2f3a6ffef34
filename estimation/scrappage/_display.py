"""The one door from results to `reporting`, which sits above them and is loaded only when asked for."""

from importlib import import_module
from typing import Any


def render(module: str, function: str, *args: Any, **kwargs: Any) -> Any:
    """Call `scrappage.reporting.<module>.<function>`, on behalf of a method such as `Fit.plot`."""
    return getattr(import_module(f"scrappage.reporting.{module}"), function)(*args, **kwargs)
