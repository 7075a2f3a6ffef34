"""The columns that go with the counts: sales, exits, mean ages and known flows."""

import re

import numpy as np

from scrappage._notes import Note, caution
from scrappage._words import quoted
from scrappage.reading.layout.counts import distinct_rows
from scrappage.reading.layout.headers import Column, numbers_in
from scrappage.reading.layout.regions import Block
from scrappage.reading.layout.value_columns import BESIDE_COUNTS
from scrappage.reading.request import column_option
from scrappage.reading.text import vocabulary
from scrappage.reading.text.vocabulary import mentions, plain
from scrappage.reading.unsettled import Unsettled, role_choice
from scrappage.tables.contents import MEASURES

# By role, the terms of a sum. A term has one column for all the values, or one for each column of them.
Beside = dict[str, list[list[Column]]]


def _words(column: Column) -> set[str]:
    return set(re.findall(r"\w+", plain(" ".join([*column.heads, column.name]))))


def _paired(values: list[Column], offered: list[Column]) -> list[Column]:
    """For "Cars stock", the one of several such as "Cars sales". Empty unless each has its own."""
    common = set.intersection(*map(_words, offered))
    pairs = [[each for each in offered if set() < _words(each) - common <= _words(value)] for value in values]
    own = [found[0] for found in pairs if len(found) == 1]
    return own if len(set(own)) == len(values) else []


def _is_a_class(block: Block, column: Column, labels: list[Column]) -> bool:
    """Whether its noughts and ones tell apart rows that are otherwise the same."""
    flags, others = np.isin(numbers_in(block, column), (0, 1)).all(), [c for c in labels if c != column]
    return bool(flags) and distinct_rows(block, labels) > distinct_rows(block, others)


def _ask_about_imports(columns: list[Column], sales: Column) -> None:
    """Beside totals, imports are either used vehicles that add to the sales, or a part of the sales."""
    imports = [c for c in columns if c.is_numeric and c is not sales and mentions(vocabulary.IMPORTS, c.name)]
    timed = [c for c in columns if c.role in vocabulary.TIME_ROLES]
    if imports and len(timed) == 1 and timed[0].role in ("time", "year"):
        raise Unsettled(
            f"If {imports[0].shown!r} are used vehicles, they must be added to the sales: name both with "
            f"{column_option('sales')}. If {sales.shown!r} includes them, name that alone.",
            [role_choice("sales", names) for names in ([sales.shown, imports[0].shown], sales.shown)],
        )


def columns_beside(
    block: Block, columns: list[Column], values: list[Column], across: bool, chosen: set[int]
) -> tuple[Beside, list[Note]]:
    """`across` says that the `values` are headed by years or ages; `chosen` that the user gave a role."""
    beside: Beside = {}
    labels, unused = [c for c in columns if c not in values], []
    for role in (*BESIDE_COUNTS, *(MEASURES if values else ())):
        offered = [c for c in columns if c.role == role and c.is_numeric and (across or c not in values)]
        if role == "scrapped":
            offered = [c for c in offered if c.index in chosen or not _is_a_class(block, c, labels)]
        named = [c for c in offered if c.index in chosen]
        if not (offered := named or offered):
            continue
        one_class = across or len(values) < 2
        if across and role in MEASURES:
            unused += offered if len(offered) < len(values) / 2 else []
        elif one_class and (named or len(offered) == 1):
            beside[role] = [[each] for each in offered]
            if role == "sales" and not (named or across):
                _ask_about_imports(columns, offered[0])
        elif values and (pairs := _paired(values, offered)):
            beside[role] = [pairs]
        else:
            unused += offered
    text = (
        f"The figures in {quoted((c.shown for c in unused), 6)} are not used, since they go with no one "
        f"column of counts. To use them, name a pair, as with {column_option('count')} and "
        f"{column_option(str(unused[0].role) if unused else '')}."
    )
    return beside, [caution("columns-unused", text, "columns")] if unused else []
