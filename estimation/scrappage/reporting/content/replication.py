"""The report that sets the papers' printed figures beside ours."""

from collections.abc import Iterator

import pandas as pd

from scrappage.curves.published import PAPERS
from scrappage.reporting.content.columns import Writer
from scrappage.reporting.content.elements import Block, Listing, Section, Text

_COLUMNS: dict[str, tuple[str, Writer]] = {
    "printed": ("Printed", "{:z.5g}".format),
    "ours": ("Ours", "{:z.5g}".format),
    "difference": ("Difference", lambda value: f"{round(value, 9):z.2g}"),  # Without rounding error.
}
_TITLES = {
    "reproduced": "Reproduced in {} of {} checks",
    "consistent": "Consistency checks: {} of {} agree",
}


def _of_kind(checks: pd.DataFrame, claim: str) -> tuple[pd.DataFrame, int]:
    """The checks whose verdict is `claim` or its denial, and how many of them pass."""
    own = checks[checks["verdict"].isin([claim, f"not {claim}"])]
    return own, int((own["verdict"] == claim).sum())


def _listings(checks: pd.DataFrame) -> Iterator[Listing]:
    for claim, heading in _TITLES.items():
        own, passed = _of_kind(checks, claim)
        if len(own):
            marks = ["" if verdict == claim else "strong" for verdict in own["verdict"]]
            title = heading.format(passed, len(own))
            yield Listing("replication", own, title, hidden=["paper"], columns=_COLUMNS, marks=marks)


def replication_report(checks: pd.DataFrame) -> Section:
    independent, reproduced = _of_kind(checks, "reproduced")
    circular, consistent = _of_kind(checks, "consistent")
    blocks: list[Block] = [
        Text(
            f"The papers' printed figures are reproduced in {reproduced} of {len(independent)} checks. "
            f"Counted apart, {consistent} of {len(circular)} consistency checks agree.",
            "answer",
        ),
        Text(
            "A figure is reproduced if ours, computed from the paper's own inputs, agrees with it. Where it "
            "is not, the fault may lie in the copy we worked from and not in the printed paper. A whole "
            "table is judged by the cell that is furthest off."
        ),
        Text(
            "A consistency check is no evidence for a paper's result, because our figure was derived from "
            "the printed ones: Mitchell's curves are fitted to the table that they are checked against, and "
            "the design of Greenspan and Cohen's regression was chosen to give their printed errors."
        ),
    ]
    for paper, own in checks.groupby("paper", sort=False):
        blocks.append(Section(PAPERS.get(str(paper), str(paper)), list(_listings(own))))
    return Section("The five papers: their figures beside ours", blocks)
