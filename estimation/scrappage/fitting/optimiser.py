"""Damped Fisher scoring within bounds, from many starts at once.

A step costs mostly interpreter time, so a batch of starts costs little more than one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from scrappage.curves.smooth import Array
from scrappage.fitting.problem import Local

# (points, their positions in the batch) -> the loss near each.
Objective = Callable[[Array, Array], Local]

ROUNDING = 1e-15
_TOLERANCE = 1e-11
_LEAST_DAMPING = 1e-13


class Descent(NamedTuple):
    x: Array
    loss: Array
    gap: Array  # What the last step still promised to gain.


def _step(x: Array, local: Local, damping: Array, lower: Array, upper: Array) -> tuple[Array, Array]:
    """The next points and the gain that the quadratic model predicts."""
    _, gradient, information = local
    identity = np.eye(x.shape[1])
    system = information + damping[:, :, None] * identity
    held = np.where(gradient > 0, x <= lower, x >= upper) | (lower == upper)
    forced = np.zeros_like(x)
    for _ in range(4):
        if held.any():
            step = np.linalg.solve(
                np.where(held[:, :, None], identity, system), np.where(held, forced, -gradient)[..., None]
            )
        else:
            step = np.linalg.solve(system, -gradient[..., None])
        wanted = x + np.where(held, forced, step[..., 0])
        moved = np.minimum(np.maximum(wanted, lower), upper)
        outside = (moved != wanted) & ~held
        if not outside.any():
            break
        # Stop at the first bound met, and let the other parameters adjust to that.
        reach = np.where(outside, (moved - x) / (wanted - x), np.inf)
        first = outside & (reach <= reach.min(axis=1, keepdims=True) + 0.1)
        held, forced = held | first, np.where(first, moved - x, forced)
    change = moved - x
    return moved, -(change * (gradient + (information @ change[..., None])[..., 0] / 2)).sum(axis=1)


def _usable(local: Local) -> Array:
    return np.isfinite(local.loss + local.gradient.sum(axis=1) + local.information.sum(axis=(1, 2)))


def descend(
    objective: Objective, starts: Array, lower: Array, upper: Array, steps: int, race: bool = False
) -> Descent:
    """With `race`, a start is dropped once it is clear that it will not beat the best."""
    result = Descent(starts.copy(), np.full(len(starts), np.inf), np.full(len(starts), np.inf))
    members = np.arange(len(starts))
    local = objective(starts, members)
    going = _usable(local)
    x, caution, scale = starts, np.full(len(starts), 1e-5), np.zeros_like(starts)
    for count in range(steps + 1):
        if not going.all():
            members, x, caution, scale = members[going], x[going], caution[going], scale[going]
            local = Local(*(part[going] for part in local))
            if not members.size:
                break
        # A parameter that loses its influence keeps some damping, or it would be flung to a limit.
        scale = np.maximum(local.information.diagonal(axis1=1, axis2=2), 0.3 * scale)
        trial, promised = _step(x, local, caution[:, None] * scale + 1e-100, lower, upper)
        result.x[members], result.loss[members], result.gap[members] = x, local.loss, np.abs(promised)
        going = np.abs(promised) > _TOLERANCE * np.abs(local.loss) + ROUNDING
        if race and count > 10:
            going &= local.loss - 300 * np.abs(promised) <= result.loss.min()
        if count == steps or not going.any():
            break
        found = objective(trial, members)
        gain = local.loss - found.loss
        better = (gain > 0) & _usable(found)
        factor = np.where(
            better, np.where(gain > 0.6 * promised, 0.1, np.where(gain > 0.25 * promised, 0.7, 3)), 10
        )
        caution = np.maximum(caution * factor, np.where(better, _LEAST_DAMPING, 1e-9))
        if better.all():
            x, local = trial, found
        else:
            x = np.where(better[:, None], trial, x)
            local = Local(
                *(
                    np.where(better.reshape(-1, *[1] * (a.ndim - 1)), a, b)
                    for a, b in zip(found, local, strict=True)
                )
            )
    return result


def remaining_gain(x: Array, local: Local, lower: Array, upper: Array) -> float:
    """What a nearly undamped step from one point promises: its distance from the optimum, in loss."""
    damping = 1e-9 * local.information.diagonal(axis1=1, axis2=2) + 1e-100
    return float(np.abs(_step(x, local, damping, lower, upper)[1][0]))


def with_observed_curvature(local_at: Callable[[Array], Local], lower: Array, upper: Array) -> Objective:
    """Swap the expected information for the Hessian, on which a model that fits badly converges far faster."""

    def objective(x: Array, _: Array) -> Local:
        count, size = x.shape
        here = local_at(x)
        scale = np.sqrt(here.information.diagonal(axis1=1, axis2=2)).clip(1e-50)
        nudge = np.minimum(1e-7 / scale, 1e-6 * (1e-2 + np.abs(x)))
        nudge = np.where(x + nudge > upper, -nudge, nudge)
        around = local_at((x[:, None, :] + nudge[:, :, None] * np.eye(size)).reshape(-1, size)).gradient
        hessian = (around.reshape(count, size, size) - here.gradient[:, None, :]) / nudge[:, :, None]
        moving = (x > lower) & (x < upper)
        inside = moving[:, :, None] & moving[:, None, :]
        outer = scale[:, :, None] * scale[:, None, :]
        scaled = np.where(inside, (hessian + hessian.transpose(0, 2, 1)) / 2 / outer, np.eye(size))
        size_of, axes = np.linalg.eigh(np.nan_to_num(scaled, posinf=0, neginf=0))
        return here._replace(
            information=(axes * np.abs(size_of)[:, None, :]) @ axes.transpose(0, 2, 1) * outer
        )

    return objective
