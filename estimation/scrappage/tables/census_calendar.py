"""When in its year each census was taken, and where the series of censuses breaks."""

import calendar
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from scrappage._types import Array
from scrappage._words import listed

Day = tuple[int, int]  # A month, and a day in it.
_DAYS_IN = (0, *(calendar.monthrange(2001, month)[1] for month in range(1, 13)))  # Of a common year.
_DAYS_BEFORE = np.cumsum(_DAYS_IN)


def day_of(month: int, day: int) -> Day:
    """A stock that is dated only by its month is that of the month's end."""
    return month, min(day or 31, _DAYS_IN[month])


def day_in_words(day: Day) -> str:
    return f"{day[1]} {calendar.month_name[day[0]]}"


def _part_of_year(day: Day) -> float:
    return float(_DAYS_BEFORE[day[0] - 1] + day[1]) / 365


def age_less_years_since_sale(day: Day) -> float:
    """For a cohort that is sold evenly through its year, and so on average in the middle of it."""
    return 0.5 - _part_of_year(day)


@dataclass(frozen=True)
class Calendar:
    days: Mapping[int, Day] = field(default_factory=dict)  # By census year, where known.
    breaks: tuple[int, ...] = ()  # The first census year after each.

    @property
    def day(self) -> Day | None:
        """That of the latest census with a date. Ages are counted as on this day."""
        return self.days[max(self.days)] if self.days else None

    @property
    def uneven(self) -> bool:
        return len(set(self.days.values())) > 1

    def shifts(self, years: Array) -> Array:
        """How much later in its year than `day` each census was, in years."""
        shift = np.zeros(len(years))
        if self.day and self.uneven:
            for year, day in self.days.items():
                shift[years == year] = _part_of_year(day) - _part_of_year(self.day)
        return shift

    def unbroken(self, start: Array, end: Array) -> Array:
        """Which steps between censuses cross no break."""
        return np.searchsorted(self.breaks, start, "right") == np.searchsorted(self.breaks, end, "right")

    def of_years(self, years: Collection[int]) -> "Calendar":
        """For a table that is left with these censuses; a break moves to the next of them."""
        later = (min((year for year in years if year >= each), default=None) for each in self.breaks)
        breaks = sorted({year for year in later if year is not None and year > min(years)})
        return Calendar({year: day for year, day in self.days.items() if year in years}, tuple(breaks))

    def date_of(self, year: int) -> str | None:
        day = self.days.get(year, self.day)
        return day and f"{year}-{day[0]:02}-{day[1]:02}"

    def lines(self) -> Iterator[str]:
        if self.day and self.uneven:
            dates = listed((f"{day_in_words(day)} {year}" for year, day in sorted(self.days.items())), 6)
            yield f"Censuses are dated {dates}, and the true gaps are used."
        elif self.day:
            yield f"Censuses are dated {day_in_words(self.day)}."
        if self.breaks:
            yield f"The step up to {listed(self.breaks, 12)} is left out, as a break in the series."
