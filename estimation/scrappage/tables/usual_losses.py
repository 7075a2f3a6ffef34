"""The loss that each step of a cohort would usually show, against which the audit judges it."""

import numpy as np

from scrappage.tables.steps import Floats, Integers, Mask, Steps

MAD_TO_SD = 1.4826  # A normal distribution's standard deviation over its median absolute deviation.
_PEERS = 4  # Steps of one age and gap that are enough to judge each other.
_SLACK = 0.10  # Real cohorts of one age differ by about this share of their scrappage rate.
_FLOOR = 0.003  # The least standard deviation of a loss, however large the cohort.
_LARGEST_LOSS = 3.0  # In ln(count). It keeps the variance of a cohort that vanishes finite.


def resolution(counts: Floats) -> float:
    """The step to which counts are rounded: 1 for vehicles, 0.01 for millions to two decimals."""
    for step in 10.0 ** np.arange(6, -7, -1):
        multiples = counts / step
        if (np.abs(multiples - np.round(multiples)) < 1e-7).all() and multiples.max() >= 1:
            return float(step)
    return 0.0


def loss_by_age(steps: Steps, loss: Floats) -> tuple[Floats, Floats]:
    """The usual loss over each step, and the spread among the steps that it was judged from."""
    mid_age, rate = steps.age + steps.gap / 2, loss / steps.gap
    order = np.argsort(mid_age, kind="stable")
    width = min(5, len(order))
    windows = np.lib.stride_tricks.sliding_window_view(rate[order], width)
    windows = windows[np.clip(np.arange(len(order)) - width // 2, 0, len(windows) - 1)]
    usual, spread = np.empty_like(rate), np.empty_like(rate)
    usual[order] = np.median(windows, axis=1)
    spread[order] = MAD_TO_SD * np.median(np.abs(windows - usual[order, None]), axis=1)
    # At either end the window is lopsided, and young cohorts that are filling resemble no other age.
    for end in (order[: width // 2], order[len(order) - width // 2 :]):
        spread[end] = np.maximum(spread[end], np.abs(rate - usual)[end])

    peers = steps.age * 1000 + (steps.end - steps.start)  # One number for each age and gap.
    median, size = group_median(peers, rate)
    deviation, _ = group_median(peers, np.abs(rate - median))
    enough = size >= _PEERS
    usual, spread = np.where(enough, median, usual), np.where(enough, MAD_TO_SD * deviation, spread)
    return usual * steps.gap, spread * steps.gap


def group_median(group: Integers, values: Floats) -> tuple[Floats, Integers]:
    """For each value, the median and the size of its group."""
    _, slot, size = np.unique(group, return_inverse=True, return_counts=True)
    ranked, start = values[np.lexsort((values, slot))], np.cumsum(size) - size
    return ((ranked[start + (size - 1) // 2] + ranked[start + size // 2]) / 2)[slot], size[slot]


def weighted_median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    running = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(running, running[-1] / 2)])


def sampling_variance(steps: Steps, expected: Floats, unit: float) -> Floats:
    """The variance of a step's loss from chance and rounding. One vehicle is at most `unit`."""
    share = unit / steps.before
    chance = np.expm1(np.minimum(np.abs(expected), _LARGEST_LOSS)) * share
    rounding = (2 * share * np.exp(np.clip(expected, 0.0, _LARGEST_LOSS))) ** 2
    if unit == 1:
        return chance + rounding
    return 0.05 * chance + 0.1 * rounding  # A unit then holds many vehicles, so both overstate the noise.


def expected_losses(steps: Steps, settled: Mask, unit: float) -> tuple[Floats, Floats]:
    """The loss to expect of each step, given its age and its census, and the standard deviation about it."""
    loss = steps.loss
    expected, spread = loss_by_age(steps, loss)
    weight = 1 / np.sqrt(sampling_variance(steps, expected, unit) + (_SLACK * expected) ** 2 + _FLOOR**2)
    for end in np.unique(steps.end):
        census = steps.end == end
        if (judges := census & settled & (expected != 0)).sum() >= _PEERS:
            seen, usual, trust = loss[judges], expected[judges], weight[judges]
            # A hard or easy year scales every age's scrappage; a change of coverage shifts all alike.
            factor = weighted_median(seen / usual, trust * np.abs(usual))
            shift = weighted_median(seen - usual, trust)
            if trust @ np.abs(seen - usual * factor) <= trust @ np.abs(seen - usual - shift):
                expected[census & settled] *= factor
            else:
                expected[census] += shift
    noise = np.sqrt(sampling_variance(steps, expected, unit) + (_SLACK * expected) ** 2 + _FLOOR**2)
    scatter = max(1.0, MAD_TO_SD * float(np.median(np.abs(loss - expected) / noise)))
    return expected, np.maximum(noise * scatter, spread)
