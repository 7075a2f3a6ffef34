"""The report that sets the papers' printed figures beside ours."""

import pandas as pd

from scrappage.curves.published import PAPERS
from scrappage.reporting.content.columns import Writer
from scrappage.reporting.content.elements import Block, Listing, Section, Text


def _reproduced(checks: pd.DataFrame) -> str:
    return f"{(checks['verdict'] == 'reproduced').sum()} of {len(checks)} checks"


def replication_report(checks: pd.DataFrame) -> Section:
    blocks: list[Block] = [
        Text(f"The papers' printed figures are reproduced in {_reproduced(checks)}.", "answer"),
        Text(
            "Each of our figures is computed from the paper's own inputs. A whole table is judged by the "
            "cell that is furthest off. Where a figure is not reproduced, the fault may lie in the copy we "
            "worked from and not in the printed paper."
        ),
    ]
    for paper, own in checks.groupby("paper", sort=False):
        marks = ["strong" * (verdict != "reproduced") for verdict in own["verdict"]]
        columns: dict[str, tuple[str, Writer]] = {
            name: (name.capitalize(), "{:z.5g}".format) for name in ("printed", "ours")
        }
        columns["difference"] = ("Difference", lambda value: f"{round(value, 9):z.2g}")
        title = f"Reproduced in {_reproduced(own)}"
        listing = Listing("replication", own, title, hidden=["paper"], columns=columns, marks=marks)
        blocks.append(Section(PAPERS.get(str(paper), str(paper)), [listing]))
    return Section("The five papers: their figures beside ours", blocks)
