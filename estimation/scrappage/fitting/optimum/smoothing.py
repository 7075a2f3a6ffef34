"""The penalty on a hazard's bends, with its strength taken from the data.

Each second difference of the log hazard has a Student's t prior, whose scale is estimated by Schall's
iteration. Its heavy tails let one large bend, such as a cliff, go nearly free while the small ones are
smoothed away.
"""

import numpy as np

from scrappage._types import Array
from scrappage.curves.model import Model
from scrappage.fitting.optimum import search
from scrappage.fitting.optimum.descent import Objective, descend
from scrappage.fitting.optimum.problem import Local, Prior, Problem
from scrappage.fitting.optimum.solution import Solution, pearson_squares

_TAIL_FREEDOM = 2.0
_FIRST_SCALE, _LEAST_SCALE = 0.3, 1e-3  # Of a bend in the log hazard.
_ROUNDS = 30
_SETTLED = 0.03  # In the effective number of parameters.
_ROUGH = 1e-5  # The tolerance within a round.


def _bends(model: Model) -> Array:
    """Rows of weights that give each second difference, in each class that has its own parameters."""
    position = {name: i for i, name in enumerate(model.names)}
    labels = next((term.levels for term in model.along("class") if term.replaces), ("",))
    identity = np.eye(len(position))
    rows = []
    for label in labels:
        own = [
            position[p.name if p.name in position else f"{p.name}[{label}]"] for p in model.family.parameters
        ]
        rows.append(np.diff(identity[own], 2, axis=0))
    return np.vstack(rows)


def _with_curvature_of_logs(problem: Problem, penalty: Array) -> Objective:
    """Where counts rise, the data pull a hazard towards zero. Its log then has curvature that the expected
    information lacks, and without it the steps overshoot."""

    def objective(x: Array, _: Array) -> Local:
        local = problem.local(x)
        pull = (local.gradient - x @ penalty).clip(0)
        return local._replace(information=local.information + np.diagflat(pull))

    return objective


def smoothed(problem: Problem) -> Solution:
    cells, tolerance, bends = problem.cells, problem.tolerance, _bends(problem.model)
    guesses = search.thorough(problem).x[None] if search.starts_low(cells) else search.first_guess(problem)
    x = guesses[[problem.loss(guesses).argmin()]]
    # The first guess may fit badly, and its residuals would then call for far too much smoothing.
    dispersion = 1e-3 * max(search.deviance_per_cell(problem, float(problem.loss(x)[0])), 1e-12)
    variance, lately = _FIRST_SCALE**2, [np.inf] * 3
    stiffness = np.full(len(bends), 1 / variance)
    for _ in range(_ROUNDS):
        penalty = dispersion * (bends.T * stiffness) @ bends
        problem = problem.under(Prior(penalty, dispersion * penalty), _ROUGH)
        found = descend(_with_curvature_of_logs(problem, penalty), x, problem, 30)
        x, inverse = found.x, problem.inverse_information(found.x[0])
        used = problem.size - float(np.vdot(inverse, penalty))
        lately = [*lately[1:], used]  # Three rounds, since two agree wherever it turns.
        if np.ptp(lately) < _SETTLED and found.gap[0] < 0.01 * dispersion:
            break
        squares = pearson_squares(Solution(problem, x[0], 0.0, False)).sum()
        bend, doubt = bends @ x[0], dispersion * np.vecdot(bends @ inverse, bends)
        unshrunk = max(float(np.sum(1 - stiffness * doubt)), 1e-3)
        variance = max(variance * float(stiffness @ bend**2) / unshrunk, _LEAST_SCALE**2)
        stiffness = (_TAIL_FREEDOM + 1) / (_TAIL_FREEDOM * variance + bend**2 + doubt)
        dispersion = max(float(squares) / max(len(cells) - used, 1.0), 1e-15)
    # One more for the penalty's strength.
    prior = Prior(penalty, dispersion * penalty, max(problem.size - used - 1, 0.0))
    return search.polished(problem.under(prior, tolerance), x)
