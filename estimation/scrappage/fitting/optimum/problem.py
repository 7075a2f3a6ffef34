"""A Problem: one model on one set of cells, as a loss with exact derivatives on a well-conditioned scale."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from scrappage._caller import option
from scrappage._errors import Refusal
from scrappage._types import Array
from scrappage.curves.complex_step import STEP, at_least, at_most
from scrappage.curves.family import Chart
from scrappage.curves.model import Model
from scrappage.fitting.observations.cells import Cells
from scrappage.fitting.optimum.scale import scale_of

TOLERANCE = 1e-11  # Of the deviance: about a hundred-thousandth of a standard error.
_MANY = 8  # Coefficients of one effect.


class Local(NamedTuple):
    """The loss near each of several points: (s,), (s, k) and (s, k, k)."""

    loss: Array
    gradient: Array
    information: Array


class Prior(NamedTuple):
    """A penalty of x' P x / 2 on the loss, which pulls some combinations of the parameters towards zero."""

    matrix: Array
    spread: Array  # The covariance of its pull P x, were x as variable as the prior supposes.
    saved: float = 0.0  # The number of parameters that it leaves unspent.

    def penalty(self, x: Array) -> Array:
        return np.vecdot(x @ self.matrix, x) / 2


class Problem:
    """Works on x, the working scale. Call with warnings off.

    The loss is half the deviance over the total weight, so nothing depends on the unit of the counts.
    """

    def __init__(
        self, model: Model, cells: Cells, prior: Prior | None = None, tolerance: float = TOLERANCE
    ) -> None:
        self.model, self.cells, self.prior, self.tolerance = model, cells, prior, tolerance
        axes = {term.axis for term in model.terms}
        self.pools = cells.pools(bool(axes - {"class"}), "class" in axes)
        family = model.family
        if family.as_fitted is not None:
            model = replace(model, family=replace(family, log_survival=family.as_fitted))
        self._log_stock = model.log_stock(self.pools.points)

        # Steps between counts cannot see the parameters that only set the level.
        held = tuple(family.level.items()) if cells.conditional else ()
        if cells.conditional and family.unseen:
            held += tuple((name, 0.0) for name in family.unseen(cells.ages[0]))
        self.scale = scale = scale_of(model.parameters, held)
        self.free, self.closed, self.lower, self.upper = scale.free, scale.closed, scale.lower, scale.upper
        self.size = int(self.free.sum())
        self._least = cells.likelihood.least_loss(self.pools.observed)
        self._latest: tuple[bytes, Local] | None = None  # One search often starts where another ended.

    def __reduce__(self) -> tuple[Any, ...]:
        return Problem, (self.model, self.cells, self.prior, self.tolerance)

    def under(self, prior: Prior, tolerance: float) -> "Problem":
        """With all that was worked out for the data. `copy` would build it afresh, through `__reduce__`."""
        other = object.__new__(Problem)
        vars(other).update(vars(self), prior=prior, tolerance=tolerance)
        return other

    @property
    def spent(self) -> float:
        """The effective number of parameters."""
        return self.size - (self.prior.saved if self.prior else 0.0)

    def require_enough_cells(self) -> None:
        distinct = len(self.pools.weight)
        family = self.model.family
        # A penalty can leave as little as a straight line in the log hazard.
        needed = self.size - len(family.parameters) + 3 if family.penalised else self.size
        if distinct < needed:
            raise Refusal(
                "too-few-cells",
                f"Too few cells for {self.model.family.name}: it has {needed} parameters to fit, and the "
                f"table has {distinct} distinct observation(s) from age {self.cells.ages[0]}. Choose a "
                f"simpler model, lower {option('min_age')}, or add censuses.",
            )

    def working(self, values: Array) -> Array:
        return self.scale.working(values)

    def values(self, x: Array) -> Array:
        return self.scale.values(x)

    def slope(self, x: Array) -> Array:
        """d values / dx."""
        return np.where(self.scale.logged, self.values(x), 1.0)

    def eta(self, values: Array) -> Array:
        """The log of each pool's expected share."""
        pools, level = self.pools, self._log_stock(values)
        if pools.start is None:
            return level
        if pools.first_part is None:
            return level.take(pools.end, axis=-1) - level.take(pools.start, axis=-1)
        level = np.concatenate([level, np.zeros_like(level[..., :1])], axis=-1)
        parts = pools.part_weight * np.exp(level[..., pools.end] - level[..., pools.start])
        return np.log(np.add.reduceat(parts, pools.first_part, axis=-1) + 1e-300)

    @cached_property
    def apart(self) -> tuple[list[int], Array] | None:
        """The most coefficients that each move their own pools, as those of model years do.

        Gives their positions, and the pools that each moves, (coefficients, pools).
        """
        at = self.pools.points
        for term in sorted(self.model.terms, key=lambda term: -len(term.names)):
            if term.axis != "year" and self.pools.first_part is None:
                levels = at.vehicle_class if term.axis == "class" else at.model_year
                own = term.design(levels[self.pools.end]) != 0
                if own.sum(axis=1).max() == 1:
                    return [self.model.names.index(name) for name in term.names], own.T
        return None

    @cached_property
    def _nudges_in_one(self) -> tuple[Array, Array, Array] | None:
        """Coefficients that are `apart` can all be nudged at once.

        Gives the nudges; the one that each parameter takes; and the pools that it moves, (k, pools).
        """
        if self.apart is None or len(self.apart[0]) < _MANY:
            return None
        (columns, own), count = self.apart, len(self.free)
        nudge_of, moves = np.arange(count), np.ones((count, own.shape[1]))
        nudge_of[columns], moves[columns] = columns[0], own
        distinct, nudge_of = np.unique(nudge_of, return_inverse=True)
        return 1j * STEP * (nudge_of == np.arange(len(distinct))[:, None]), nudge_of, moves / STEP

    def eta_and_slopes(self, x: Array) -> tuple[Array, Array]:
        """For x of shape (s, k): eta, (s, pools), and its derivatives, (s, k, pools)."""
        if self.model.terms and self._nudges_in_one:
            nudges, nudge_of, moves = self._nudges_in_one
            eta = self.eta(self.values(x[:, None, :] + nudges))
            return eta[:, 0].real, eta.imag[:, nudge_of] * moves
        eta = self.eta(self.values(x[:, None, :] + self.scale.nudge))
        return eta[:, 0].real, eta.imag * (1 / STEP)

    def loss(self, x: Array) -> Array:
        each = self.cells.likelihood.terms(self.eta(self.values(x)), self.pools.observed)[0]
        loss = (each - self._least) @ self.pools.weight
        return np.where(np.isnan(loss), np.inf, loss if self.prior is None else loss + self.prior.penalty(x))

    def _misfit(self, x: Array, weight: Array, observed: Array, as_seen: bool = False) -> Local:
        eta, slopes = self.eta_and_slopes(x)
        each, score, information = self.cells.likelihood.terms(eta, observed)
        if as_seen:
            seen = (score - self.cells.likelihood.terms(eta - 1e-7, observed)[1]) / 1e-7
            information = np.fmax(seen, 0.1 * information)
        return Local(
            np.vecdot(each - self._least, weight),
            np.vecdot(slopes, (score * weight)[:, None, :]),
            (slopes * (information * weight)[:, None, :]) @ slopes.transpose(0, 2, 1),
        )

    def local(
        self, x: Array, weight: Array | None = None, observed: Array | None = None, as_seen: bool = False
    ) -> Local:
        """`weight` and `observed`, (s, pools), give each point its own data, as a bootstrap does.

        `as_seen` takes each pool's curvature from its observation, and not from its expectation.
        """
        if weight is not None and observed is not None:
            found = self._misfit(x, weight, observed, as_seen)
        elif as_seen:
            found = self._misfit(x, self.pools.weight, self.pools.observed, as_seen)
        else:
            if (latest := self._latest) is None or latest[0] != x.tobytes():
                self._latest = latest = x.tobytes(), self._misfit(x, self.pools.weight, self.pools.observed)
            found = latest[1]
        if (prior := self.prior) is None:
            return found
        return Local(
            found.loss + prior.penalty(x), found.gradient + x @ prior.matrix, found.information + prior.matrix
        )

    def objective(self, x: Array, _: Array) -> Local:
        """For `descend`."""
        return self.local(x)

    def inverse_information(self, x: Array) -> Array:
        information = self.local(x[None]).information[0]
        # The ridge gives a direction that the data do not fix a vast variance, and not an infinite one.
        return np.linalg.inv(information + np.diag(1e-13 * information.diagonal() + 1e-100))

    @cached_property
    def loss_offset(self) -> float:
        """What turns the loss into the mean over cells of minus the log-likelihood's kernel."""
        pools = self.pools
        return self.cells.likelihood.loss_offset(
            self.cells.columns, pools.of_cell, pools.weight, pools.observed
        )


class ChartedProblem(Problem):
    """The same problem with the family's parameters in the coordinates of its chart."""

    def __init__(self, plain: Problem, chart: Chart) -> None:
        vars(self).update(vars(plain), _latest=None)
        count = len(plain.model.family.parameters)
        self._plain, self._chart, self._own = plain, chart, range(count - len(chart.limits), count)
        self.lower, self.upper = plain.lower.copy(), plain.upper.copy()
        self.lower[self._own], self.upper[self._own] = np.transpose(chart.limits)

    def _converted(self, convert: Callable[..., Sequence[Array]], source: Array, target: Array) -> Array:
        for i, column in zip(self._own, convert(*[source[..., i] for i in self._own]), strict=True):
            target[..., i] = column
        return target

    def working(self, values: Array) -> Array:
        x = self._converted(self._chart.to_coordinates, values, self._plain.working(values))
        return np.clip(np.nan_to_num(x), self.lower, self.upper)

    def values(self, x: Array) -> Array:
        values = self._converted(self._chart.to_values, x, self._plain.values(x))
        return at_least(at_most(values, self.scale.limits[1]), self.scale.limits[0])
