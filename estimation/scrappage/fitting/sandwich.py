"""Cluster-robust covariance, with Bell and McCaffrey's small-sample correction and degrees of freedom.

Everything is worked in coordinates in which the information is the identity, so that the covariance is the
sum of squares of the clusters' scores.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from scrappage.curves.smooth import Array
from scrappage.fitting.register import cohort_key
from scrappage.fitting.search import Solution

_FLAT = 1e-11  # An eigenvalue of the scaled information below this is a direction the data do not identify.
_SATURATED = 0.999  # A cluster with this leverage fits itself, so its residual says nothing.
_FEWEST_FOR_SECOND_WAY = 5


def pearson(solution: Solution) -> float:
    """The dispersion, on the scale of the loss; NaN if the model has a parameter for every cell."""
    problem, cells = solution.problem, solution.problem.cells
    spare = len(cells) - problem.size
    with np.errstate(all="ignore"):
        eta = problem.eta(solution.values)[problem.pools.of_cell]
        squares = (cells["observed"] - cells.likelihood.expected(eta)) ** 2 / cells.likelihood.variance(eta)
    return float(cells["weight"] @ squares / cells.total_weight / spare) if spare > 0 else np.nan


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
        if problem.ridge is not None:
            curvature += np.diag(problem.ridge)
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
        year, cohort_of = cells["year"] - cells["year"].min(), cohort_key(cells.columns)
        same_cohort = cohort_of[1:] == cohort_of[:-1]  # Steps are in order of cohort and year.
        censuses = np.count_nonzero(np.bincount(year))
        cohorts = len(cells) - same_cohort.sum() if cells.transition else len(cells.clusters("cohort"))
        census = censuses > 1 and not self.absorbs("census")
        cohort = cohorts > 1 and not self.absorbs("cohort")
        if not (census and cohort):
            return ("census",) if census else ("cohort",) if cohort else ("cell",)
        level = self.score * self.eta if cells.transition else self.score
        by_census = np.bincount(year, level)
        shocks = chdtrc(censuses - 1, censuses * (by_census @ by_census) / (level @ level + 1e-300)) < 0.05
        if not cells.transition:
            return ("cohort", "census") if shocks and censuses >= _FEWEST_FOR_SECOND_WAY else ("cohort",)
        products = level[1:] * level[:-1] * same_cohort
        persistence = products.sum() / np.sqrt(products @ products + 1e-300)
        if abs(persistence) < 3 or cohorts < _FEWEST_FOR_SECOND_WAY:
            return ("census",)
        # An error in one count cancels between its two steps, which only the cohort's cluster sees.
        return ("cohort",) if persistence < 0 and not shocks else ("census", "cohort")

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
        meat = self._clustered(self.clustering[0]).meat
        if len(self.clustering) == 2:
            size, axes = np.linalg.eigh(self._clustered("census").meat - self._clustered("cell").meat)
            meat = self._clustered("cohort").meat + (axes * size.clip(0)) @ axes.T
        ridge = self.solution.problem.ridge
        if ridge is not None:
            meat = meat + self.dispersion * (self.to_working.T * ridge) @ self.to_working
        return meat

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
        return np.minimum.reduce(found)

    @cached_property
    def _freedoms(self) -> Array:
        directions = np.column_stack([self.to_working.T, self._level])
        return self.degrees_of_freedom(directions / (np.abs(directions).max(axis=0, initial=0) + 1e-300))

    @property
    def parameter_freedom(self) -> Array:
        return self._freedoms[:-1]

    @property
    def curve_freedom(self) -> float:
        factors = self._census_factors
        return float(self._freedoms[-1] if factors is None else min(self._freedoms[-1], len(factors) - 1))

    @cached_property
    def _census_factors(self) -> Array | None:
        model = self.solution.problem.model
        for term in model.along("year"):
            if not term.normal:
                return (
                    np.unique(term.rows, axis=0)
                    @ self.solution.x[[model.names.index(name) for name in term.names]]
                )
        return None

    def covariance(self, textbook: bool = False) -> Array:
        """On the working scale. Directions that are not identified get a vast variance."""
        if textbook:
            scale = 1 / self.cells.total_weight if self.cells.transition else self.dispersion
            meat = scale * np.eye(self.basis.shape[1])
        elif (factors := self._census_factors) is not None:
            # Normal conditions are the mean of a few years' factors, and that mean is itself uncertain.
            term = self.solution.problem.model.along("year")[0]
            level = self.basis.T @ (
                self.root_information * self.eta.clip(-700) * (self.cells["age"] >= term.from_age)
            )
            meat = self.meat + np.outer(level, level) * factors.var(ddof=1) / len(factors)
        else:
            meat = self.meat
        covariance = self.to_working @ meat @ self.to_working.T
        if self.flat.size:
            flat = self.flat / self._scale[:, None]
            covariance += meat.trace() / max(len(meat), 1) / _FLAT * flat @ flat.T
        return (covariance + covariance.T) / 2

    def method(self) -> str:
        counts = [f"{by} ({len(self.cells.clusters(by))})" for by in self.clustering]
        return f"robust, clustered by {' and '.join(counts)}"
