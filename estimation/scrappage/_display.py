"""The one call upward: methods such as `Fit.plot` reach `reporting`, which is loaded only when asked for."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from scrappage.reporting.display import Display


def display(result: object) -> "Display":
    from scrappage.reporting.display import Display

    return Display(result)
