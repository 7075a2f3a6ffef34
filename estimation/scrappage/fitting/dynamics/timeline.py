"""A Timeline: whether a fleet drifts, and its cells as they would be under current conditions."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from scrappage._caller import option
from scrappage._forks import Job
from scrappage._notes import Note
from scrappage._types import Array
from scrappage._words import spans
from scrappage.curves.outlook import Outlook, hazard_ratio, to_hazard
from scrappage.curves.shape import Shape
from scrappage.fitting.dynamics.ahead import leading_patterns, moved, outlook_of, towards_curve
from scrappage.fitting.dynamics.components import PRIORS, Priors
from scrappage.fitting.dynamics.products import Spots
from scrappage.fitting.dynamics.surface import Surface
from scrappage.fitting.observations.cells import Cells
from scrappage.tables.arrays import Columns, take

_RECENT_STEPS = 5  # At each age, for a fleet that drifts.
_CLEAR = 2.3  # Standard deviations by which today's lifetime must differ from that of some earlier year.
_MATERIAL = 0.01  # The least share by which it must differ from that of all years together.
# A steady fleet may hide a drift. The allowance for lasting shocks covers all but this share of that doubt.
_UNSEEN_DRIFT = 0.4


def _has_moved(surface: Surface) -> bool:
    change, error = surface.lifetime_changes()
    return bool(abs(change[0]) > _MATERIAL and (np.abs(change) > _CLEAR * error).any())


def separates_age_from_year(cells: Cells) -> bool:
    """Not if there are several years, and each age is seen in only one of them, as for a single cohort."""
    places = np.unique([cells["age"], cells["year"]], axis=1)
    return bool(np.ptp(places[1]) == 0 or len(np.unique(places[0])) < places.shape[1])


@dataclass(frozen=True, eq=False)
class Course:
    """One class's steps, and how its rates have moved."""

    steps: Columns
    priors: Priors

    @cached_property
    def surface(self) -> Surface:
        return Surface(self.steps, self.priors, self.priors.span)

    @cached_property
    def history(self) -> Job[Surface] | None:
        """The surface over every year, if there are more than `surface` takes in."""
        years = int(np.ptp(self.steps["year"])) + 1
        return Job(partial(Surface, self.steps, self.priors, years)) if years > self.priors.span else None

    @property
    def whole_surface(self) -> Surface:
        """Over every year."""
        return self.history.result() if self.history else self.surface

    @cached_property
    def spots(self) -> Spots:
        """Each step's place on the surface, or the nearest."""
        years, ages, age = self.surface.years, self.surface.ages, self.steps["middle_age"]
        year = self.steps["model_year"] + age
        return Spots(year.clip(years[0], years[-1]) - years[0], age.clip(ages[0], ages[-1]) - ages[0])

    @property
    def year(self) -> int:
        return int(self.steps["year"].max())

    @cached_property
    def _outlook(self) -> Outlook:
        return outlook_of(self.surface)

    def pull_of(self, shape: Shape) -> Array:
        """By age, how far the fitted curve moves today's rates."""
        return towards_curve(self.surface, shape.yearly_hazards(self.surface.ages[-1] + 1)[0])

    def outlook_for(self, shape: Shape) -> Outlook:
        return moved(self._outlook, self.pull_of(shape))

    def one_off_years(self, drifting: bool) -> tuple[int, ...]:
        """Among the years that would be fitted."""
        earlier = () if drifting else self.whole_surface.one_off_years
        return (*(year for year in earlier if year < self.surface.years[0]), *self.surface.one_off_years)

    def to_fit(self, drifting: bool) -> Array:
        """The steps that are not of a one-off year; if `drifting`, only the latest of them at each age."""
        kept = ~np.isin(self.steps["year"], self.one_off_years(drifting))
        if drifting:
            order = np.lexsort((-self.steps["year"], self.steps["age"]))
            order = order[kept[order]]
            age = self.steps["age"][order]
            kept[order] = np.arange(len(age)) - np.searchsorted(age, age) < _RECENT_STEPS
        return kept

    @cached_property
    def drifts(self) -> bool:
        return _has_moved(self.surface) or _has_moved(self.whole_surface)

    def brought_to_today(self) -> Array:
        """Each step's share leaving, had that year's underlying rates been today's. Its shock stays in."""
        then, now = self.surface.underlying(self.spots), self.surface.today[self.spots.age]
        factor = hazard_ratio(to_hazard(now), to_hazard(then))
        return 1 - (1 - self.steps["observed"]) ** factor

    def shared_errors(self, used: Array, adjusted: bool) -> Array:
        """(steps, patterns): how far each step's ln(share staying) may be from today's, with the others.

        Steps that were `adjusted` share the doubt about that adjustment. Others share the gap that was left,
        and some of the doubt about it.
        """
        change, covariance = self.surface.change_since(used[self.surface.rows])
        doubt = leading_patterns(covariance)
        patterns = doubt if adjusted else np.vstack([change, np.sqrt(_UNSEEN_DRIFT) * doubt])
        return patterns.T[self.spots.age] * self.steps["gap"][:, None]


@dataclass(frozen=True, eq=False)
class Timeline:
    """`cells` are the transition likelihood's for every year, with their single years."""

    cells: Cells

    @cached_property
    def _rows(self) -> dict[str, Array]:
        labels = self.cells.classes if len(self.cells.classes) > 1 else ("",)
        return {
            labels[position]: self.cells["class"] == position for position in np.unique(self.cells["class"])
        }

    @cached_property
    def courses(self) -> dict[str, Course]:
        """By class, or under "" for the only one."""
        return {label: Course(take(self.cells.columns, rows), PRIORS) for label, rows in self._rows.items()}

    @cached_property
    def drifts(self) -> bool:
        return any(course.drifts for course in self.courses.values())

    @property
    def years(self) -> set[int]:
        """Of each class's last census."""
        return {course.year for course in self.courses.values()}

    @property
    def one_off_years(self) -> list[int]:
        return sorted(
            {year for course in self.courses.values() for year in course.one_off_years(self.drifts)}
        )

    def outlooks_for(self, shape: Shape) -> dict[str, Outlook]:
        return {label: course.outlook_for(shape.of_class(label)) for label, course in self.courses.items()}

    def current_cells(self) -> Cells:
        """For a fleet that drifts, its latest steps brought to today; for any other, all its ordinary
        steps."""
        observed, kept = self.cells["observed"].copy(), np.zeros(len(self.cells), dtype=bool)
        errors = np.zeros((len(kept), 0))
        for label, course in self.courses.items():
            rows = self._rows[label]
            kept[rows] = course.to_fit(self.drifts)
            if self.drifts:
                observed[rows] = course.brought_to_today()
            own = course.shared_errors(kept[rows], self.drifts)
            errors = np.pad(errors, [(0, 0), (0, max(own.shape[1] - errors.shape[1], 0))])
            errors[rows, : own.shape[1]] = own
        kind = "adjustment_errors" if self.drifts else "drift_errors"
        columns = self.cells.columns | {"observed": observed, kind: errors}
        return replace(self.cells, columns=columns, notes=(*self.cells.notes, *self._notes())).where(kept)

    def _notes(self) -> Iterator[Note]:
        pooled = f"{option('period', 'all')} pools every year as it stands."
        if self.drifts:
            text = (
                f"Scrappage has drifted, so the latest {_RECENT_STEPS} years at each age were fitted, each "
                f"brought to the underlying rates of {spans(self.years)}."
            )
            yield Note("brought-to-today", f"{text} {pooled}", "period")
        if years := self.one_off_years:
            text = (
                f"Scrappage in {spans(years)} was far from that of other years, and was left out as a "
                "one-off."
            )
            yield Note("one-off-years", f"{text} {pooled}", "period")
