"""The audit: what looks wrong in a table. It reports and never alters the data."""

from collections.abc import Iterator
from dataclasses import dataclass
from html import escape
from typing import Any

import pandas as pd

from scrappage._display import render
from scrappage.tables.checks import Finding, check_against_sales, check_counts, check_rates, check_units
from scrappage.tables.table import Table


@dataclass(frozen=True, eq=False, repr=False)
class Audit:
    """The findings on one Table. Made by `Table.audit`."""

    table: Table
    _findings: tuple[tuple[str, Finding], ...]  # Each with its class label.

    @property
    def findings(self) -> pd.DataFrame:
        """One row for each cell named: kind, class, model_year, year, and the finding's message."""
        rows = [
            (finding.kind, label, *cell, finding.message)
            for label, finding in self._findings
            for cell in finding.cells or [(None, None)]
        ]
        frame = pd.DataFrame(rows, columns=["kind", "class", "model_year", "year", "message"])
        return frame.astype({"model_year": "Int64", "year": "Int64"})

    @property
    def messages(self) -> tuple[str, ...]:
        """One message for each finding, led by its class."""
        return tuple(f"{label}: {f.message}" if label else f.message for label, f in self._findings)

    def summary(self) -> str:
        return "\n".join(self.messages) or "The audit found nothing to report."

    def to_dict(self) -> dict[str, Any]:
        """The findings as plain values, ready for JSON."""
        return {
            "findings": [
                {
                    "kind": finding.kind,
                    "class": label or None,
                    "message": finding.message,
                    "cells": [{"model_year": cohort, "year": year} for cohort, year in finding.cells],
                }
                for label, finding in self._findings
            ]
        }

    def plot(self, ax: Any = None) -> Any:
        """The cohort-by-census picture, with the findings marked."""
        return render("audit_plot", "plot_audit", self, ax=ax)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return "<ul>" + "".join(f"<li>{escape(line)}</li>" for line in self.summary().splitlines()) + "</ul>"


def audit_table(table: Table) -> Audit:
    found = [("", Finding("total", message, ())) for message in table._mismatches]
    for label, one in (table.split() or {"": table}).items():
        found += [(label, finding) for finding in _check_class(one)]
    return Audit(table, tuple(found))


def _check_class(table: Table) -> Iterator[Finding]:
    cells = table._cells
    if table.holds_rates:
        yield from check_rates(cells)
        return
    units = [] if table._sales is None else list(check_units(cells, table._sales))
    yield from units
    if cells["model_year"].duplicated().any():
        yield from check_counts(cells, table._flows)
    elif table._sales is not None and not units:
        yield from check_against_sales(cells, table._sales)
