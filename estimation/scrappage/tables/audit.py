"""The audit: what looks wrong in a table. It reports and never alters the data."""

from collections.abc import Iterator
from typing import NamedTuple

from scrappage._notes import caution
from scrappage.tables.audit_checks import Finding, check_counts, check_ratios, check_units
from scrappage.tables.contents import Contents


class Findings(NamedTuple):
    contents: Contents
    found: tuple[tuple[str, Finding], ...]  # Each with its class label.


def audit(table: Contents) -> Findings:
    found = [("", Finding(caution("total", message))) for message in table.mismatches]
    for label, one in (table.split() or {"": table}).items():
        found += [(label, finding) for finding in _check_class(one)]
    return Findings(table, tuple(found))


def _check_class(table: Contents) -> Iterator[Finding]:
    cells = table.cells
    if table.holds_rates:
        yield from check_ratios(cells, cells["survival"].to_numpy())
        return
    sold = None if table.sales is None else cells.merge(table.sales, on="model_year")
    units = [] if sold is None else list(check_units(sold[sold["count"] > 0]))
    yield from units
    if cells["model_year"].duplicated().any():
        yield from check_counts(cells, table.flows)
    elif sold is not None and len(sold) and not units:
        yield from check_ratios(sold, (sold["count"] / sold["sales"]).to_numpy())
