"""A report's tables as CSV, Markdown, LaTeX or one workbook."""

import io
import math
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from scrappage.reporting.content.elements import Bullets, Listing, Section, Text
from scrappage.reporting.writers import markup
from scrappage.tables.tidy_csv import guard


def _listings(document: Section) -> list[Listing]:
    """Each table once and whole, with those of the classes stacked under a class column."""
    found: dict[str, list[tuple[str | None, Listing]]] = {}
    for owner, block in document.walk():
        if isinstance(block, Listing):
            found.setdefault(block.name, []).append((owner, block))
    listings = []
    for name, owned in found.items():
        frames = [
            one.frame
            if owner is None
            else one.frame.assign(**{"class": owner}).set_index("class").reset_index()
            for owner, one in owned
        ]
        whole = replace(owned[0][1], frame=pd.concat(frames, ignore_index=True), most_rows=None, folded=False)
        stacked = replace(whole, title=name.replace("-", " ").capitalize(), note="", marks=())
        listings.append(stacked if len(owned) > 1 else whole)
    return listings


def _answer(document: Section) -> Listing:
    """The verdicts and cautions, which must travel with the numbers."""
    rows = []
    for owner, block in document.walk():
        if isinstance(block, Text) and block.tone in ("answer", "refusal"):
            rows.append((owner, "answer", block.text))
        elif isinstance(block, Bullets) and block.title:
            rows += [(owner, block.title.lower(), item) for item in block.items]
    frame = pd.DataFrame(rows, columns=["class", "topic", "text"]).dropna(axis=1, how="all")
    return Listing("answer", frame, "The answer, cautions and notes")


def _csv(frame: pd.DataFrame) -> bytes:
    def guarded(value: Any) -> Any:
        return guard(value) if isinstance(value, str) else value

    text = {name: frame[name].astype(object).map(guarded) for name in frame if frame[name].dtype.kind == "O"}
    safe = frame.assign(**text).rename(columns=guarded)
    return str(safe.to_csv(index=False, lineterminator="\n", float_format="%.12g")).encode()


def _workbook(listings: list[Listing]) -> bytes:
    from xlsxwriter import Workbook

    buffer = io.BytesIO()
    with Workbook(buffer, {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # The same input, the same bytes.
        bold = book.add_format({"bold": True, "bottom": 1})
        for listing in listings:
            sheet = book.add_worksheet(listing.name)
            for column, (name, values) in enumerate(listing.frame.items()):
                sheet.write_string(0, column, str(name), bold)
                longest = len(str(name))
                for row, value in enumerate(values.tolist(), 1):
                    if isinstance(value, str) or (value is not pd.NA and value in (math.inf, -math.inf)):
                        sheet.write_string(row, column, str(value))
                        longest = max(longest, len(str(value)))
                    elif not pd.isna(value):
                        sheet.write(row, column, value)
                sheet.set_column(column, column, min(max(longest + 2, 12), 100))
            sheet.freeze_panes(1, 0)
    return buffer.getvalue()


def table_files(document: Section, path: Path) -> dict[Path, bytes]:
    tables, suffix = _listings(document), path.suffix.lower()
    if suffix == ".csv":
        return {path: _csv((tables or [_answer(document)])[0].frame)}
    if suffix == ".tex":
        preamble = "% Needs \\usepackage{booktabs,longtable}\n"
        return {path: "\n".join([preamble, *map(markup.latex_table, tables)]).encode()}
    listings = [_answer(document), *tables]
    if suffix == ".xlsx":
        return {path: _workbook(listings)}
    if suffix == ".md":
        return {path: markup.markdown(replace(document, blocks=listings), {}).encode()}
    return {path / f"{listing.name}.csv": _csv(listing.frame) for listing in listings}
