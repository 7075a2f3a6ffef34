"""Profile intervals: the extremes of a quantity over all curves that fit nearly as well as the best."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from scrappage.curves.curve import Curve, critical_value
from scrappage.curves.measures import Measure
from scrappage.curves.smooth import Array
from scrappage.fitting.sandwich import Sandwich


class Profiled:
    """The allowed loss is scaled for each quantity by its robust variance over its textbook one."""

    def __init__(self, sandwich: Sandwich, curve_at: Callable[[Array], Curve]) -> None:
        self._sandwich, self._curve_at = sandwich, curve_at
        self.method = f"profile likelihood, scaled to errors that are {sandwich.method()}"

    def limits(self, measure: Measure, level: float) -> tuple[Array, Array]:
        sandwich, solution = self._sandwich, self._sandwich.solution
        covariance = sandwich.covariance()
        with np.errstate(all="ignore"):
            value, gradient = measure(self._curve_at(solution.x))
            gradient = gradient * solution.problem.slope(solution.x)
            limits = np.tile(value, (2, 1))
            for i, row in enumerate(gradient):
                direction = row @ sandwich.to_working
                length = np.linalg.norm(direction)
                if not np.isfinite(length) or not np.isfinite(value[i]):
                    limits[:, i] = np.nan
                elif length > 0:
                    freedom = sandwich.degrees_of_freedom(direction[:, None] / length)[0]
                    radius = critical_value(freedom, level) * np.sqrt(row @ covariance @ row) / length
                    limits[:, i] = [
                        self._extreme(measure, i, side * direction, radius, side) for side in (-1, 1)
                    ]
        return limits[0], limits[1]

    def _extreme(self, measure: Measure, component: int, direction: Array, radius: float, side: int) -> float:
        """Work in z, where the allowed region is about the unit ball. NaN if no edge of it is found."""
        from scipy.optimize import minimize

        solution, problem = self._sandwich.solution, self._sandwich.solution.problem
        axes, length = self._sandwich.to_working * radius, float(np.linalg.norm(direction))
        centre = measure(self._curve_at(solution.x)).value[component]
        free = problem.free

        @lru_cache(maxsize=4)
        def at(*z: float) -> tuple[float, Array, float, Array]:
            x = np.clip(solution.x + axes @ z, problem.lower, problem.upper)
            value, gradient = measure(self._curve_at(x))
            local = problem.local(x[None])
            return (
                float(
                    np.nan_to_num(-side * (value[component] - centre) / (radius * length), nan=1e6).clip(
                        -1e6, 1e6
                    )
                ),
                np.nan_to_num(-side * (gradient[component] * problem.slope(x)) @ axes / (radius * length)),
                float(
                    np.nan_to_num(1 - 2 * (local.loss[0] - solution.loss) / radius**2, nan=-1e6).clip(-1e6)
                ),
                np.nan_to_num(-2 * local.gradient[0] @ axes / radius**2),
            )

        room = np.concatenate([(solution.x - problem.lower)[free], (problem.upper - solution.x)[free]])
        box = np.vstack([axes[free], -axes[free]])
        unit = np.linalg.norm(box, axis=1).clip(1e-300)
        constraints = [
            {"type": "ineq", "fun": lambda z: at(*z)[2], "jac": lambda z: at(*z)[3]},
            {
                "type": "ineq",
                "fun": lambda z: ((room + box @ z) / unit).clip(max=1e9),
                "jac": lambda z: box / unit[:, None],
            },
        ]
        for reach in (0.7, 0.1):
            start = reach * direction / length
            found = minimize(
                lambda z: at(*z)[:2],
                start,
                jac=True,
                method="SLSQP",
                constraints=constraints,
                options={"ftol": 1e-8},
            )
            gain, _, slack, _ = at(*found.x)
            if found.success and slack > -1e-3 and gain <= 1e-9:
                x = np.clip(solution.x + axes @ found.x, problem.lower, problem.upper)
                return float(measure(self._curve_at(x)).value[component])
        return np.nan
