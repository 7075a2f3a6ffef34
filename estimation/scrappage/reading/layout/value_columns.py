"""Which columns of a block hold its values, and which hold labels."""

import re

import pandas as pd

from scrappage._errors import ScrappageError
from scrappage._words import quoted
from scrappage.reading.layout.grid import NUMBER, TEXT, kind_of
from scrappage.reading.layout.headers import Column, Header
from scrappage.reading.layout.regions import Block, NotATable
from scrappage.reading.request import column_option
from scrappage.reading.text import vocabulary
from scrappage.reading.text.periods import EMBEDDED_YEAR
from scrappage.reading.text.vocabulary import TIME_ROLES, is_derived, mentions, role_of

BESIDE_COUNTS = ("sales", "inflow", vocabulary.AFTER_BREAK)
_LABEL_ROLES = (*TIME_ROLES, "season", "class")


def columns_across(header: Header) -> list[Column]:
    """The columns headed by years or ages, and those among them, such as totals. None in a long table."""
    columns = header.columns
    figures = [c for c in columns[1:] if c.is_numeric or not c.filled]
    for depth in reversed(range(len(columns[0].heads))):
        _split_level(header, figures, depth)
    labelled = [c for c in columns[1:] if any(kind_of(head) >= NUMBER for head in c.heads)]
    if not labelled:
        return []
    header.spanner = header.spanner or next((c.name for c in labelled if role_of(c.name) in TIME_ROLES), "")
    if len(labelled) > 1 and all(mentions(vocabulary.AGE, c.heads[-1]) for c in labelled[:2]):
        header.spanner = "age"
    others = [c for c in figures if c.role not in (*_LABEL_ROLES, *BESIDE_COUNTS) and any(c.heads)]
    others = [c for c in others if c.index > labelled[0].index or mentions(vocabulary.TOTAL, c.name)]
    return [c for c in columns if c in labelled or c in others]


def _split_level(header: Header, figures: list[Column], depth: int) -> None:
    """Make two levels of headings such as "Cars 2019" and "Cars 2020"."""
    years = {c: EMBEDDED_YEAR.findall(c.heads[depth]) for c in figures if kind_of(c.heads[depth]) == TEXT}
    mixed = {column: found[0] for column, found in years.items() if len(found) == 1}
    if len(set(mixed.values())) < 2:
        return
    for column in header.columns:
        head = column.heads[depth]
        date = re.search(rf"{mixed[column]}(?:[ -]?[QKM]\d\d?)?", head) if column in mixed else None
        rest = head.replace(date[0], " ").strip(" _-,:()") if date else ""
        column.heads[depth : depth + 1] = [" ".join(rest.split()), date[0] if date else head]
    rests = {column.heads[depth] for column in mixed}
    if len(rests) == 1 and role_of(rest := rests.pop()) in TIME_ROLES:
        header.spanner = rest


def columns_down(block: Block, columns: list[Column], want: str) -> list[Column]:
    """In a long table: the column of values, several if each is a class, or none if each row is a vehicle."""
    if want == "year":
        return [c for c in columns if c.is_numeric and c.holds_years][-1:]
    axes = [c for c in columns if c.role in _LABEL_ROLES]
    if want == "series":
        time = next((c for c in axes + columns if c.holds_years), None)
        labels = [time, *(c for c in axes if c.holds_years or c.role == "season")]
        return [c for c in columns if c.is_numeric and c not in labels]
    axes += [c for c in columns if c.role is None and c.holds_years]
    free = [c for c in columns if c.filled and c not in axes]
    roles = {"sales": ("sales",), "inflow": ("inflow", "exports")}.get(want, ())
    if named := [c for c in free if c.is_numeric and c.role in roles]:
        return named

    possible = [c for c in free if c.is_numeric and _could_be_counts(c)]
    # Numbers before the years are mostly codes, which repeat.
    last_axis = max((axis.index for axis in axes), default=-1)
    likely = [c for c in possible if c.index > last_axis or (c.name and _is_varied(block, c))]
    possible = likely or possible
    counts = [c for c in free if c.role == "count"]
    counts = [c for c in counts if c.is_numeric] or ([] if possible else counts)
    if len(counts) > 1 and len({c.name for c in counts}) == len(counts):
        names, advice = quoted(c.shown for c in counts), column_option("count")
        raise ScrappageError(f"Several columns could hold the counts: {names}. Choose with {advice}")
    if counts:
        one_of_many = len(counts[0].heads) > 1 or mentions(vocabulary.TOTAL, counts[0].name)
        return possible if one_of_many and len(possible) > 1 else counts
    if rates := [c for c in free if c.role == "survival"]:
        return rates
    return _counts_or_vehicles(block, axes, free, possible) if want == "count" else possible


def _could_be_counts(column: Column) -> bool:
    name = column.name
    if column.role not in (None, "count") or is_derived(name):
        return False
    other_things = (vocabulary.ANNOTATION, vocabulary.IDENTIFIER, vocabulary.ATTRIBUTE, vocabulary.CODE)
    return not any(mentions(pattern, name) for pattern in other_things)


def _is_varied(block: Block, column: Column) -> bool:
    """Whether a column has more than one distinct value to every three rows, as labels seldom do."""
    return 3 * len(pd.unique(block.grid.codes[block.body, column.index])) > len(block.body)


def _counts_or_vehicles(
    block: Block, axes: list[Column], free: list[Column], possible: list[Column]
) -> list[Column]:
    """No column is called a count. In a list of vehicles, rows have identifiers or the same labels recur."""
    identified = any(mentions(vocabulary.IDENTIFIER, c.name) and _is_varied(block, c) for c in free)
    if not axes or (possible and not identified):
        return possible
    labels = axes + [c for c in free if c not in possible and not _is_varied(block, c)]
    recur = pd.DataFrame(block.grid.codes[block.body][:, [c.index for c in labels]]).duplicated().any()
    if recur or (identified and not possible):
        return []
    raise NotATable(
        f"Found no column of counts in {block.grid.name}, among "
        f"{quoted((c.shown for c in axes + free), 12)}. Name it with {column_option('count')}; if each row "
        f"is one vehicle, use {column_option('count', 'rows')}."
    )
