"""Whether a list of vehicles holds dated records, and which of its columns say what."""

import re
from typing import NamedTuple

import numpy as np

from scrappage._types import Array
from scrappage._words import quoted
from scrappage.reading.cube import Cube, Dimension
from scrappage.reading.meaning.axes import as_chosen, holds_years, the_only
from scrappage.reading.request import ONE_A_ROW, Request, column_option
from scrappage.reading.text import vocabulary
from scrappage.reading.text.cells import MARK, Cell, as_text, kind_of
from scrappage.reading.text.periods import parse_label
from scrappage.reading.text.vocabulary import is_headed, mentions, plain
from scrappage.reading.thresholds import LONGEST_LICENCE, NO_DATES
from scrappage.reading.unsettled import Unsettled
from scrappage.tables.selection import loose

_DAY_OR_MONTH = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?\d{4}")
_STILL_IN_USE = re.compile(r"(9999|2999|0000|0$).*|.*[-/.](9999|2999)|active|in use|present|ongoing")
_FLAG = re.compile(r"event|status|state|observed|dead|failed|gone|(?P<opposite>censored|active|alive|in use)")
_YES, _NO = re.compile(r"1|true|t|yes|y"), re.compile(r"0|false|f|no|n|")
_MOST_STATES = 20  # A column with more labels is no status.


class Dates(NamedTuple):
    """The columns of a record. Ages are counted from `origin`; of several dates, the first counts."""

    origin: Dimension
    first_seen: list[Dimension]
    exited: list[Dimension]
    last_seen: list[Dimension]
    flag: Dimension | None  # Says whether the last date is that of an exit.

    @property
    def dated(self) -> list[Dimension]:
        return [self.origin, *self.first_seen, *self.exited, *self.last_seen]


def months_of(labels: list[Cell]) -> tuple[Array, Array]:
    """Each date's year, and its month or 0. The year is NaN if there is no date, and 0 if unreadable."""
    texts = [as_text(label) for label in labels]
    fields = [(int(m[1]), int(m[2])) if (m := _DAY_OR_MONTH.match(text)) else (0, 0) for text in texts]
    first, second = np.reshape(fields, (-1, 2)).T
    year, month = np.zeros((2, len(labels)))
    for i, span in enumerate(map(parse_label, labels)):
        if span and span.is_year and (span.month or span.low == span.high):
            is_date = NO_DATES[0] < span.low < NO_DATES[1]
            year[i], month[i] = (span.low, span.month) if is_date else (np.nan, 0)
        elif not texts[i] or kind_of(labels[i]) == MARK or _STILL_IN_USE.fullmatch(texts[i].lower()):
            year[i] = np.nan
    month_first = second.max(initial=0) > 12 >= first.max(initial=0)
    return year, np.where(month_first & (month > 0), first, month)


def by_month(labels: list[Cell]) -> list[str]:
    """Each date as the middle of its month, and any other label as it is."""
    years, months = months_of(labels)
    return [
        f"{year:.0f}-{month:02.0f}-15" if month else as_text(label)
        for label, year, month in zip(labels, years, months, strict=True)
    ]


def _years(dimension: Dimension) -> Array:
    return months_of(dimension.labels)[0][dimension.codes]


def _says_gone(label: str) -> bool | None:
    """None if the word is not known."""
    gone = any(mentions(each, label) for each in (vocabulary.SCRAPPED, vocabulary.EXPORTS, vocabulary.GONE))
    if gone or mentions(vocabulary.IN_USE, label):
        return gone != mentions(vocabulary.NEGATED, label)
    return None if label else False


def flag_says(flag: Dimension) -> list[bool | None]:
    """By label, whether it marks an exit; None where it does not say."""
    texts = list(map(plain, flag.texts))
    if all(_YES.fullmatch(text) or _NO.fullmatch(text) for text in texts):
        heading = _FLAG.fullmatch(plain(flag.name))
        return [bool(_YES.fullmatch(text)) != bool(heading and heading["opposite"]) for text in texts]
    return list(map(_says_gone, texts))


def gone_by_flag(flag: Dimension) -> Array:
    """By label. Words that are not known are exits, if another says that a vehicle is in use."""
    says = flag_says(flag)
    if False not in says and says.count(None) > 1:
        unknown = quoted(text for text, said in zip(flag.texts, says, strict=True) if said is None)
        raise Unsettled(
            f"Cannot tell which of {unknown}, in {flag.worded}, mean that a vehicle is gone. Write 1 for "
            "those, and 0 for the rest."
        )
    return np.array([False in says if said is None else said for said in says])


def _flag_in(cube: Cube) -> Dimension | None:
    flags = [d for d in cube.dimensions if d.role == "scrapped" or is_headed(_FLAG, d.name)]
    worded = (d for d in as_chosen(flags) if len(d.labels) <= _MOST_STATES and any(d.labels))
    return next((d for d in worded if any(each is not None for each in flag_says(d))), None)


def _has_censuses(cube: Cube) -> bool:
    """A column headed "year" is the census if it is mostly well after the vehicles' own dates."""
    built = [d for d in cube.dimensions if d.role == "model_year"]
    years = (d for d in cube.dimensions if built and is_headed(vocabulary.TIME, d.name) and holds_years(d))
    return any(d.role == "year" for d in cube.dimensions) or any(
        (_years(d) > _years(built[0]) + 1).mean() > 1 / 2 for d in years
    )


def is_of_lives(cube: Cube, request: Request) -> bool:
    """A census of single vehicles has end dates too: of licences, or of exits that came later."""
    ends = cube.end_dates
    if not ends or request.window or any(each.chosen for each in ends):
        return bool(ends)
    if loose(request.roles.get("count")) == ONE_A_ROW or _has_censuses(cube):
        return False
    if _flag_in(cube) or any(mentions(vocabulary.SCRAPPED, each.name) for each in ends):
        return True
    years = np.concatenate([months_of(each.sample)[0] for each in ends])
    only_licences = (years > 0).all() and np.ptp(np.quantile(years, [0.05, 0.95])) <= LONGEST_LICENCE
    return request.year is None and not only_licences


def dates_in(cube: Cube) -> Dates:
    name = cube.origin.name
    having = {role: [d for d in cube.dimensions if d.role == role] for role in vocabulary.RECORD_ROLES}
    others = [d for d in cube.dimensions if d.role not in having and holds_years(d)]
    entering = having["first_seen"] or [d for d in others if is_headed(vocabulary.ENTERING, d.name)]
    built = [d for d in others if d.role == "model_year"]
    # Beside a model year, a full date of first registration is the better origin.
    built = [d for d in built if d.chosen] or [d for d in built if months_of(d.sample)[1].any()] or built
    if not (origin := the_only("model_year", as_chosen(built or entering or others), name)):
        raise Unsettled(f"Found no date of entry in {name}. Use {column_option('model_year')}.")
    exited, last_seen = as_chosen(having["exited"]), as_chosen(having["last_seen"])
    first_seen = as_chosen([d for d in entering if d is not origin])
    the_only("last_seen", last_seen, name)
    the_only("first_seen", first_seen, name)
    # A vehicle that leaves in a way that the user did not choose is seen no more.
    last_seen = last_seen + [d for d in having["exited"] if d not in exited]
    return Dates(origin, first_seen, exited, last_seen, _flag_in(cube))
