"""Totals and subtotals: checked against their parts, and never counted twice."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scrappage._words import amount, plural, quoted
from scrappage.reading.meaning.entries import (
    IMPOSSIBLE,
    KEPT,
    NEXT_YEAR,
    NOT_STATED,
    OTHER_LABEL,
    SHARE,
    SUBSET,
    SUBTOTAL,
    SUPPRESSED,
    TOTAL,
)
from scrappage.reading.meaning.joining import Draft
from scrappage.reading.text import vocabulary as words
from scrappage.tables.selection import class_label, key_codes
from scrappage.tables.usual_losses import resolution

_TOLERANCE = 0.005  # Publishers perturb cells, so totals seldom add up exactly.
_SAMPLE = 200
Mask = NDArray[np.bool_]


def _labelled(column: pd.Series, matches: "np.ndarray | list[bool]") -> Mask:
    return np.append(np.asarray(matches, bool), False)[column.cat.codes.to_numpy()]


def _matching(column: pd.Series, pattern: re.Pattern[str]) -> Mask:
    return _labelled(
        column, [pattern.search(words.plain(label)) is not None for label in column.cat.categories]
    )


def leave_out_shares(draft: Draft) -> None:
    """Percentages that stand beside the counts as if they were another class."""
    for column in list(draft.classes):
        values = draft.entries[column]
        small = draft.entries["_value"].fillna(0).le(100).groupby(values, observed=False).all()
        shares = _labelled(
            values, [small[label] and words.is_derived(label) for label in values.cat.categories]
        )
        if shares.any() and not shares.all() and "_age" not in draft.entries:
            draft.entries.loc[shares, "_reason"] = SHARE
            if values[~shares].nunique() == 1:
                draft.drop_class(column)


def leave_out_subsets(draft: Draft) -> None:
    """An "of which" class is counted in another already, so no table holds both."""
    for column in list(draft.classes):
        entries = draft.entries
        values, kept = entries[column], (entries["_reason"] == KEPT).to_numpy()
        subsets, totals = (_matching(values, pattern) for pattern in (words.SUBSET, words.TOTAL))
        if not (subsets & kept).any() or not (~subsets & kept).any():
            continue
        group = key_codes(entries, [*draft.cell, *(name for name in draft.classes if name != column)])
        value = np.nan_to_num(entries["_value"].to_numpy()) * kept
        whole, parts = (np.bincount(group, value * mask).astype(float) for mask in (totals, subsets))
        only_total = not (kept & ~totals & ~subsets).any()
        if only_total and values[subsets].nunique() > 1 and _adds_up(whole, parts[None]):
            continue  # A full breakdown of the total, so ordinary classes.
        draft.lone_totals |= _totals_of_subsets(values, value, subsets, totals)
        entries.loc[subsets, "_reason"] = SUBSET
        names = values[subsets].unique()
        draft.notes.append(
            f"Left out, so that no vehicle is counted twice: {quoted(names)}. "
            f'To read one by itself: --where "{column}={names[0]}"'
        )
        if set(values[~subsets & kept]) == {"(blank)"}:
            draft.drop_class(column)


def _totals_of_subsets(
    values: pd.Series, value: NDArray[np.float64], subsets: Mask, totals: Mask
) -> set[str]:
    """Labels such as "Cars, total" that are followed by their "of which", and are no sum of the rest."""
    labels, found = list(values.unique()), set()
    rest = value[~totals & ~subsets].sum()
    for label, following in pairwise(labels):
        text = words.plain(label)
        if words.TOTAL.search(text) and words.SUBSET.search(words.plain(following)):
            own = value[(values == label).to_numpy()].sum()
            apart = all(abs(added - own) > 0.1 * own for added in (rest, rest + value[subsets].sum()))
            if rest > 1.1 * own or (apart and words.names_a_class(words.TOTAL.sub("", text))):
                found.add(label)
    return found


def _is_grand_total(entries: pd.DataFrame, column: str, totals: Mask, live: Mask) -> bool:
    """Whether one total stands for all of a column, so that it makes up for suppressed parts."""
    if len(labels := entries[column][totals].unique()) != 1:
        return False
    value = entries["_value"]
    largest = value[totals & live].sum() >= 0.99 * value[~totals & live].sum()
    return bool(largest or words.TOTAL.fullmatch(words.plain(labels[0])))


def _adds_up(total: NDArray[np.float64], parts: NDArray[np.float64]) -> bool:
    added = parts.sum(axis=0)
    rounding = min(len(parts), 10) * resolution(total) / 2 if total.any() else 0.0
    agrees = np.abs(total - added) <= np.clip(rounding, 0.001 * added, 0.01 * added)
    return bool((added > 0).sum() >= 3 and agrees[added > 0].mean() >= 0.9)


class Checker:
    """Compares published totals with their parts, and keeps the result for the notes and the audit."""

    def __init__(self, draft: Draft) -> None:
        self.draft, self.agreed, self.differing = draft, 0, 0
        self.mismatches: list[str] = []

    def check(self, group: NDArray[np.int64], totals: Mask, parts: Mask, what: str) -> None:
        entries = self.draft.entries
        value = entries["_value"].to_numpy()
        parts, size = parts & ~totals, group.max(initial=0) + 1
        rows = np.flatnonzero(
            totals & np.isfinite(value) & (np.bincount(group[parts], minlength=size) > 0)[group]
        )
        if not len(rows):
            return
        rows = rows[np.argsort(-value[rows], kind="stable")]
        rows = rows[
            np.unique(group[rows], return_index=True)[1]
        ]  # The grand total, if there are subtotals too.
        known = np.nan_to_num(value[parts])
        added, number, hidden = (
            np.bincount(group[parts], weights, size)[group[rows]]
            for weights in (known, None, entries["_reason"].to_numpy()[parts] == SUPPRESSED)
        )
        excess = value[rows] - added
        slack = np.maximum(_TOLERANCE * value[rows], (number + 1) * resolution(known[:10_000]) / 2)
        wrong = (np.abs(excess) > slack) & ~((hidden > 0) & (excess > 0))
        self.agreed += int((~wrong).sum())
        self.differing += int(wrong.sum())
        if 2 * wrong.sum() > len(rows):
            self.draft.notes.insert(
                0,
                f"Check how this table was read: {wrong.sum():,} of {plural(len(rows), 'total')} over {what} "
                "differ from the sum of their parts. Parts may be missing, or what was taken for a total may "
                "be a class of its own. The audit names the largest gap; --where reads a class by itself.",
            )
        if wrong.any():
            worst = int(np.abs(excess * wrong).argmax())
            entry = entries.iloc[rows[worst]]
            label = class_label(entry[column] for column in self.draft.classes)
            self.mismatches.append(
                f"{wrong.sum():,} of {plural(len(rows), 'total')} over {what} differ from the sum of their "
                f"parts. The largest gap is at {self.draft.place(entry)}{f' ({label})' if label else ''}: "
                f"{amount(entry['_value'])} against {amount(added[worst])}. The parts are used; some may "
                "be missing or misprinted."
            )

    def over_classes(self, column: str, summing: bool) -> None:
        """Leave out a class column's totals; or its parts, if their sum is wanted and is published."""
        draft = self.draft
        entries = draft.entries
        live = entries["_reason"].isin([KEPT, SUPPRESSED]).to_numpy()
        totals = _matching(entries[column], words.TOTAL) & ~entries[column].isin(draft.lone_totals).to_numpy()
        others = [name for name in draft.classes if name != column]
        group = key_codes(entries, [*draft.cell, "_label", *others])
        totals |= self._unnamed_totals(column, group, live & ~totals, summing)
        family = key_codes(entries, others)
        has_parts = np.bincount(family, live & ~totals) > 0
        totals &= has_parts[family]
        self.check(group, totals & live, live, repr(column))
        if summing and _is_grand_total(entries, column, totals, live):
            published = totals & entries["_value"].notna().to_numpy()
            totals = np.where((np.bincount(group, published) > 0)[group], ~totals, totals)
        entries.loc[totals & (entries["_reason"] != SUBSET), "_reason"] = SUBTOTAL

    def _unnamed_totals(self, column: str, group: NDArray[np.int64], live: Mask, summing: bool) -> Mask:
        """Classes that are the sum of their neighbours in the table, as a country is of its states.

        They do harm only in a sum, so otherwise just the total of three or more, and of all, is sought.
        """
        entries = self.draft.entries
        value, codes = (
            np.nan_to_num(entries["_value"].to_numpy()) * live,
            entries[column].cat.codes.to_numpy(),
        )
        labels, sizes = entries[column].cat.categories, np.bincount(group, value)
        sample = np.argsort(-sizes)[: min(_SAMPLE, np.count_nonzero(sizes))]
        rows = np.flatnonzero(np.isin(group, sample))
        counts = np.zeros((len(labels), len(sample)))
        np.add.at(counts, (codes[rows], pd.Index(sample).get_indexer(group[rows])), value[rows])
        weight = counts.sum(axis=1)
        is_part, found = weight > 0, []
        for code in np.argsort(weight)[-_SAMPLE if summing else -1 :] if len(sample) >= 3 else ():
            rest = np.flatnonzero(is_part & (np.arange(len(labels)) != code))
            neighbours = [rest[rest < code][::-1], rest[rest > code]] if summing else []
            runs = [
                run[: np.searchsorted(np.cumsum(weight[run]), 0.999 * weight[code]) + 1] for run in neighbours
            ]
            fewest = 2 if summing or labels[code] in self.draft.lone_totals else 3
            if any(len(run) >= fewest and _adds_up(counts[code], counts[run]) for run in (rest, *runs)):
                is_part[code] = False
                found.append(code)
        if found:
            self.draft.notes.append(
                f"Treated as totals, since they are sums of other values of {column!r}: "
                f"{quoted(labels[found])}. --where reads one."
            )
        return np.isin(codes, found)

    def over_cohorts(self) -> None:
        draft = self.draft
        entries = draft.entries
        group = key_codes(entries, ["_year", "_date", *draft.classes])
        self._nested_bands(group)
        reason = entries["_reason"].to_numpy()
        parts = np.isin(reason, [KEPT, NOT_STATED, IMPOSSIBLE, SUPPRESSED, NEXT_YEAR, OTHER_LABEL])
        self.check(group, reason == TOTAL, parts, "model years")
        if (odd := entries["_label"][(reason == OTHER_LABEL) & entries["_value"].notna()]).size:
            draft.notes.append(f"Left out, as they name no model year or age: {quoted(odd.unique())}.")

    def _nested_bands(self, group: NDArray[np.int64]) -> None:
        """A band whose own years are listed too is a subtotal."""
        entries = self.draft.entries
        kept = (entries["_reason"] == KEPT).to_numpy()
        low, high, value = (entries[name].to_numpy() for name in ("_low", "_high", "_value"))
        label = entries["_label"].cat.codes.to_numpy()
        bands = kept & (low != high)
        widths = (
            pd.Series(
                np.minimum(high - low, 1e3 + np.nan_to_num(high, posinf=1e4) - np.nan_to_num(low, neginf=0))[
                    bands
                ]
            )
            .groupby(label[bands])
            .max()
        )
        for code in widths.sort_values().index:
            band = kept & (label == code)
            ends = np.full((2, group.max() + 1), np.nan)
            ends[:, group[band]] = low[band], high[band]
            inside = kept & ~band & (low >= ends[0, group]) & (high <= ends[1, group])
            if not inside.any():
                continue
            has_parts = (np.bincount(group, inside & (value > 0)) > 0)[group]
            self.check(group, band & has_parts, inside, repr(entries["_label"].cat.categories[code]))
            covered = (band & has_parts) | (inside & ~has_parts)
            entries.loc[covered, "_reason"] = SUBTOTAL
            kept = kept & ~covered
