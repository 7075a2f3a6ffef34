"""Cluster-robust covariance, with Bell and McCaffrey's small-sample correction and degrees of freedom.

Everything is worked in coordinates in which the information is the identity, so that the covariance is the
sum of squares of the clusters' scores.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from scrappage._types import Array
from scrappage.curves.terms import Term
from scrappage.fitting.optimum.solution import Solution, pearson
from scrappage.fitting.uncertainty.persistence import lasting_covariance
from scrappage.tables.arrays import cohort_key

_FLAT = 1e-11  # An eigenvalue of the scaled information below this is a direction the data do not identify.
_SATURATED = 0.999  # A cluster with this leverage fits itself, so its residual says nothing.


def _positive_part(matrix: Array) -> Array:
    size, axes = np.linalg.eigh(matrix)
    return (axes * size.clip(0)) @ axes.T


class _Clustered(NamedTuple):
    meat: Array
    factors: Array  # (clusters, rank, directions): each cluster's leverage matrix is F F'.
    inflation: Array  # (clusters, directions): (1 - leverage)^-1/2, or 0 where saturated.


class Sandwich:
    def __init__(self, solution: Solution) -> None:
        self.solution, problem = solution, solution.problem
        self.cells = cells = problem.cells
        with np.errstate(all="ignore"):
            eta, slopes = problem.eta_and_slopes(solution.x[None])
            self.eta = eta[0].take(problem.pools.of_cell)
            _, score, information = cells.likelihood.terms(self.eta, cells["observed"])
        weight = cells["weight"] / cells.total_weight
        self.score, self.root_information = score * weight, np.sqrt(information * weight)
        self.slopes = (slopes[0].T * problem.free).take(problem.pools.of_cell, axis=0)
        design = self.slopes * self.root_information[:, None]
        curvature = design.T @ design
        if problem.prior is not None:
            curvature += problem.prior.matrix
        scale = np.sqrt(curvature.diagonal())
        scale = np.where(scale > 1e-14, scale, np.inf)
        size, axes = np.linalg.eigh(curvature / scale / scale[:, None])
        seen = size > _FLAT
        self.to_working = axes[:, seen] / np.sqrt(size[seen]) / scale[:, None]
        self.flat, self._scale = axes[:, ~seen] * problem.free[:, None], scale
        self.basis = design @ self.to_working
        self._scores = (self.slopes @ self.to_working) * self.score[:, None]
        self._by: dict[str, _Clustered] = {}

    @cached_property
    def dispersion(self) -> float:
        return pearson(self.solution)

    def absorbs(self, by: str) -> bool:
        """Does each census, or each cohort, have a parameter of its own?"""
        model = self.solution.problem.model
        if by == "census":
            return self._census_factors is not None
        return by == "cohort" and any(len(term.names) > 1 for term in model.along("model_year"))

    @cached_property
    def clustering(self) -> tuple[str, ...]:
        """What errors are clustered by: the likelihood's usual way, and the other if residuals need it."""
        cells = self.cells
        varied = {"census": np.ptp(cells["year"]) > 0, "cohort": np.ptp(cohort_key(cells.columns)) > 0}
        # Errors cannot be clustered by census if the model has a factor for each census; likewise cohorts.
        possible = tuple(by for by in varied if varied[by] and not self.absorbs(by))
        if len(possible) < 2:
            return possible or ("cell",)
        return cells.likelihood.clustering(cells.columns, self.eta, self.score)

    def cluster_scores(self, by: str) -> Array:
        members = self.cells.clusters(by)
        return (self._scores.take(members, axis=0) * (members >= 0)[..., None]).sum(axis=1)

    def _clustered(self, by: str) -> _Clustered:
        if by not in self._by:
            members = self.cells.clusters(by)
            basis, scores = (
                self.basis.take(members, axis=0) * (members >= 0)[..., None],
                self.cluster_scores(by),
            )
            turned = basis.transpose(0, 2, 1)
            if basis.shape[1] < basis.shape[2]:
                leverage, axes = np.linalg.eigh(basis @ turned)
                factors = turned @ axes
            else:
                leverage, axes = np.linalg.eigh(turned @ basis)
                factors = axes * np.sqrt(np.abs(leverage))[:, None, :]
            saturated = leverage > _SATURATED
            root = np.sqrt(1 - np.where(saturated, 0, leverage))
            weight = np.where(saturated, -1, 1 / (root * (1 + root)))
            adjusted = scores + (factors @ ((scores[:, None, :] @ factors)[:, 0] * weight)[..., None])[..., 0]
            meat = adjusted.T @ adjusted
            if saturated.any():
                alone = factors.transpose(0, 2, 1)[saturated]
                meat += self.dispersion * alone.T @ alone
            self._by[by] = _Clustered(meat, factors, ~saturated / root)
        return self._by[by]

    @cached_property
    def _level(self) -> Array:
        """The direction in which all hazards rise together."""
        return self.basis.T @ (self.root_information * np.maximum(self.eta, -700))

    @cached_property
    def meat(self) -> Array:
        """For censuses that are independent of each other."""
        meat = self._clustered(self.clustering[0]).meat
        if len(self.clustering) == 2:
            by_census = _positive_part(self._clustered("census").meat - self._clustered("cell").meat)
            meat = self._clustered("cohort").meat + by_census
        if (prior := self.solution.problem.prior) is not None:
            meat = meat + self.to_working.T @ prior.spread @ self.to_working
        if self._census_factors is not None:
            meat = meat + self._constraint_meat(self._census_factors, lasting=False)
        return meat + self.shared_meat

    @cached_property
    def shared_meat(self) -> Array:
        """From the doubt about how the cells were brought to today."""
        return self._meat_of("adjustment_errors")

    @cached_property
    def _drift_meat(self) -> Array:
        """From a drift that the cells of a steady fleet may hide."""
        return self._meat_of("drift_errors")

    def _meat_of(self, column: str) -> Array:
        """For patterns of error that the cells of each class share."""
        meat = np.zeros((self.basis.shape[1],) * 2)
        if (errors := self.cells.columns.get(column)) is not None:
            for position in np.unique(self.cells["class"]):
                own = self.cells["class"] == position
                moved = self.basis[own].T @ (errors[own] * self.root_information[own, None])
                meat += moved @ moved.T
        return meat

    @cached_property
    def lasting_meat(self) -> Array | float:
        """What is added if a shock to the level of scrappage may last for several censuses."""
        if self._census_factors is not None:
            return _positive_part(self._constraint_meat(self._census_factors, lasting=True))
        if not (self.cells.conditional and "census" in self.clustering):
            return 0.0
        members = self.cells.clusters("census")
        present, eta = members >= 0, self.eta.clip(-30)
        level, score = (self.root_information * eta)[members] * present, (self.score * eta)[members] * present
        size, total = np.vecdot(level, level), score.sum(axis=1)
        # Chance in single cells makes up the rest of the censuses' differences, and does not last.
        share = 1 - np.vdot(score, score) / (total @ total + 1e-300)
        if share <= 0:
            return 0.0
        # Censuses with few vehicles at risk are scaled down, so that their chance is not taken for shocks.
        root = np.sqrt(size).clip(1e-150)
        moved = (self.basis[members] * level[..., None]).sum(axis=1) / root[:, None]
        lasting = lasting_covariance(total / root, self.cells["year"][members[:, 0]])
        return share * _positive_part(moved.T @ lasting @ moved)

    def degrees_of_freedom(self, directions: Array) -> Array:
        """For the estimate along each column of `directions`."""
        found = []
        for by in self.clustering:
            _, factors, inflation = self._clustered(by)
            along = (factors.transpose(0, 2, 1) @ directions) * inflation[..., None]
            own, moved = (along * along).sum(axis=1), (factors @ along).transpose(2, 0, 1)
            length = (moved * moved).sum(axis=2).T
            turned = moved.transpose(0, 2, 1)
            cross = turned @ moved if moved.shape[2] < moved.shape[1] else moved @ turned
            squares = (own * (own - 2 * length)).sum(axis=0) + (cross * cross).sum(axis=(1, 2))
            found.append(
                ((own - length).sum(axis=0) ** 2 / (squares + 1e-300)).clip(1, max(len(factors) - 1, 1))
            )
        freedom = np.minimum.reduce(found)
        return freedom if self._census_factors is None else freedom.clip(max=len(self._census_factors.names))

    @cached_property
    def _freedoms(self) -> Array:
        directions = np.column_stack([self.to_working.T, self._level])
        return self.degrees_of_freedom(directions / (np.abs(directions).max(axis=0, initial=0) + 1e-300))

    @property
    def parameter_freedom(self) -> Array:
        return self._freedoms[:-1]

    @property
    def curve_freedom(self) -> float:
        return float(self._freedoms[-1])

    def freedom_of(self, gradients: Array) -> Array:
        """For quantities with these gradients (rows) in the parameters as reported."""
        directions = ((gradients * self.solution.problem.slope(self.solution.x)) @ self.to_working).T
        return self.degrees_of_freedom(directions / (np.abs(directions).max(axis=0, initial=0) + 1e-300))

    @cached_property
    def _census_factors(self) -> Term | None:
        return next((term for term in self.solution.problem.model.along("year") if not term.normal), None)

    def _constraint_meat(self, term: Term, lasting: bool) -> Array:
        """The factors are held to no mean, and perhaps no trend; but a few shocks have both by chance.

        With `lasting`, only the further part that is due to their persistence.
        """
        model = self.solution.problem.model
        rows = np.array(list(dict.fromkeys(term.rows)))
        censuses = np.unique(self.cells["year"])[-len(rows) :]
        logs = rows @ self.solution.x[[model.names.index(name) for name in term.names]]
        level = self.root_information * self.eta.clip(-700) * (self.cells["age"] >= term.from_age)
        held = len(rows) - len(term.names)
        powers, at_cells = (
            np.vander(year - censuses.mean(), held) for year in (censuses, self.cells["year"])
        )
        moved = self.basis.T @ (level[:, None] * at_cells) @ np.linalg.pinv(powers)
        independent = np.eye(len(logs)) * (logs @ logs) / len(term.names)
        return moved @ (lasting_covariance(logs, censuses) if lasting else independent) @ moved.T

    def covariance(self, intervals: object = "robust") -> Array:
        """On the working scale. Directions that are not identified get a vast variance."""
        meat = self.meat
        if intervals not in ("independent", "textbook"):
            meat = meat + self.lasting_meat + self._drift_meat
        if intervals == "textbook":
            fixed = self.cells.likelihood.textbook_dispersion(self.cells.total_weight)
            meat = np.eye(len(meat)) * (fixed or self.dispersion)
        covariance = self.to_working @ meat @ self.to_working.T
        if self.flat.size:
            flat = self.flat / self._scale[:, None]
            covariance += meat.trace() / max(len(meat), 1) / _FLAT * flat @ flat.T
        return (covariance + covariance.T) / 2

    def method(self, lasting: bool = True) -> str:
        counts = [f"{by} ({len(self.cells.clusters(by))})" for by in self.clustering]
        text = f"robust, clustered by {' and '.join(counts)}"
        if lasting and np.any(self.lasting_meat):
            text += ", for shocks that may persist"
        drift = self.shared_meat.any() or (lasting and self._drift_meat.any())
        return f"{text}, with the doubt about drift" if drift else text
