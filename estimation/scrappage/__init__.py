"""Vehicle survival curves from registration censuses.

The public interface is `__all__`. Names load on first use, so the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from scrappage._errors import ScrappageError as ScrappageError
    from scrappage.curves.curve import Curve as Curve
    from scrappage.curves.curve_file import load_curve as load_curve
    from scrappage.curves.simulation import simulate as simulate
    from scrappage.fitting.bootstrap import Bootstrap as Bootstrap
    from scrappage.fitting.effects import CensusFactors as CensusFactors
    from scrappage.fitting.effects import Classes as Classes
    from scrappage.fitting.effects import Covariates as Covariates
    from scrappage.fitting.effects import Inflow as Inflow
    from scrappage.fitting.effects import Vintage as Vintage
    from scrappage.fitting.result import Fit as Fit
    from scrappage.fitting.result import fit as fit
    from scrappage.fitting.workers import Workers as Workers
    from scrappage.tables.audit import Audit as Audit
    from scrappage.tables.read import read_table as read_table
    from scrappage.tables.table import Table as Table

_HOMES = {
    "Audit": "tables.audit",
    "Bootstrap": "fitting.bootstrap",
    "CensusFactors": "fitting.effects",
    "Classes": "fitting.effects",
    "Covariates": "fitting.effects",
    "Curve": "curves.curve",
    "Fit": "fitting.result",
    "Inflow": "fitting.effects",
    "ScrappageError": "_errors",
    "Table": "tables.table",
    "Vintage": "fitting.effects",
    "Workers": "fitting.workers",
    "fit": "fitting.result",
    "load_curve": "curves.curve_file",
    "read_table": "tables.read",
    "simulate": "curves.simulation",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        globals()[name] = version = import_module("importlib.metadata").version("scrappage")
        return version
    if name not in _HOMES:
        raise AttributeError(f"module 'scrappage' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f"scrappage.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
