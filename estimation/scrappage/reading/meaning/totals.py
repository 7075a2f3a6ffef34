"""Totals and subtotals: checked against their parts, and never counted twice."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from scrappage._caller import option
from scrappage._notes import caution
from scrappage._words import amount, plural, quoted
from scrappage.reading.meaning import reasons
from scrappage.reading.meaning.joining import Draft
from scrappage.reading.request import pair_option
from scrappage.reading.text import vocabulary
from scrappage.reading.text.numbers import could_be_shares
from scrappage.reading.text.vocabulary import is_derived, is_subset, is_total, matching, names_a_class, plain
from scrappage.reading.thresholds import (
    CELLS_SAMPLED,
    CLEAR_GAP,
    FIXED_PROPORTION,
    LARGEST_CLASSES,
    MOST_SUBSETS,
    SHARES_SLACK,
    TOTALS_SLACK,
)
from scrappage.reading.unsettled import Unsettled
from scrappage.tables.selection import key_codes
from scrappage.tables.steps import Floats, Integers, Mask
from scrappage.tables.usual_losses import resolution


def _labelled(column: pd.Series, pattern: re.Pattern[str]) -> Mask:
    """The rows whose label matches."""
    return np.array(matching(pattern, column.cat.categories.tolist()), bool)[column.cat.codes.to_numpy()]


def _runs_of_its_size(code: int, weight: Floats, before: Floats) -> Iterator[Integers]:
    """Of all the other classes, those just above it and those just below. `before` sums `weight` so far."""
    own = weight[code]
    first = max(before.searchsorted(before[code] - 0.999 * own, "right") - 1, 0)
    last = min(before.searchsorted(before[code + 1] + 0.999 * own), len(weight))
    for start, end in ((0, len(weight)), (first, code + 1), (code, last)):
        if abs(before[end] - before[start] - 2 * own) < CLEAR_GAP * own:
            run = start + np.flatnonzero(weight[start:end])
            yield run[run != code]


def _in_wholes(values: Floats, census: Integers, group: Integers, slack: float = SHARES_SLACK) -> Mask:
    """By group, whether each of its censuses adds up to one, or each to a hundred."""
    sums = np.bincount(census, values)[census]
    misses = [np.bincount(group, np.abs(sums / whole - 1) >= slack) for whole in (1, 100)]
    return np.minimum(*misses) == 0


def sums_to_a_whole(
    entries: pd.DataFrame, classes: list[str], fewest: int = 1, slack: float = SHARES_SLACK
) -> bool:
    """Whether each of at least `fewest` censuses and classes adds up to one, or each to a hundred."""
    if not len(entries) or entries["_value"].max() > 100:
        return False
    census, values = key_codes(entries, ["_year", *classes]), np.nan_to_num(entries["_value"].to_numpy())
    censuses = census.max() + 1
    return bool(len(entries) > censuses >= fewest and _in_wholes(values, census, 0 * census, slack)[0])


def _fractions_of_a_whole(draft: Draft, codes: Integers, small: Mask) -> Mask:
    """The entries of each small class that has fractions, and adds up to a whole in each of its censuses."""
    entries, value = draft.entries, draft.values * draft.kept
    fractional = (small & (np.bincount(codes, value % 1, len(small)) > 0))[codes]
    if not fractional.any():
        return fractional
    return fractional & _in_wholes(value, key_codes(entries, ["_year", *draft.classes]), codes)[codes]


def leave_out_shares(draft: Draft) -> None:
    """Percentages that stand beside the counts as if they were another class."""
    for column in list(draft.classes):
        entries, values = draft.entries, draft.entries[column]
        codes, numbers = values.cat.codes.to_numpy(), draft.values
        small = np.bincount(codes, numbers > 100, len(values.cat.categories)) == 0
        shares = _fractions_of_a_whole(draft, codes, small) if small.any() else small[codes]
        for label in filter(is_derived, values.cat.categories[small].tolist()):
            own = (values == label).to_numpy()
            if could_be_shares(label, numbers[own]) or sums_to_a_whole(
                entries[own & draft.kept], draft.classes
            ):
                shares |= own
        if shares.any() and not shares.all() and not draft.holds_rates:
            draft.entries.loc[shares, "_reason"] = reasons.SHARE
            if values[~shares].nunique() == 1:
                draft.drop_class(column)


def leave_out_subsets(draft: Draft) -> None:
    """An "of which" class is counted in another already, so no table holds both."""
    for column in list(draft.classes):
        entries = draft.entries
        values, kept = entries[column], draft.kept
        subsets = _labelled(values, vocabulary.SUBSET)
        if not (subsets & kept).any() or not (~subsets & kept).any():
            continue
        totals = _labelled(values, vocabulary.TOTAL)
        group = key_codes(entries, draft.key(without=column))
        value = draft.values * kept
        whole, parts = (np.bincount(group, value * mask).astype(float) for mask in (totals, subsets))
        only_total = not (kept & ~totals & ~subsets).any()
        if only_total and values[subsets].nunique() > 1 and _adds_up(whole, parts[None]):
            continue  # A full breakdown of the total, so ordinary classes.
        draft.lone_totals |= _totals_of_subsets(values, value, subsets, totals)
        entries.loc[subsets, "_reason"] = reasons.SUBSET
        names = values[subsets].unique()
        advice = f"To read one by itself: {pair_option('where', column, names[0])}"
        text = f"Left out, so that no vehicle is counted twice: {quoted(names)}. {advice}"
        draft.note("subsets-left-out", text, "where")
        if set(values[~subsets & kept]) == {"(blank)"}:
            draft.drop_class(column)


def _totals_of_subsets(values: pd.Series, value: Floats, subsets: Mask, totals: Mask) -> set[str]:
    """Labels such as "Cars, total" that are followed by their "of which", and are no sum of the rest."""
    labels, found = list(values.unique()), set()
    rest = value[~totals & ~subsets].sum()
    for label, following in pairwise(labels):
        if is_total(label) and is_subset(following):
            own = value[(values == label).to_numpy()].sum()
            apart = all(abs(added - own) > CLEAR_GAP * own for added in (rest, rest + value[subsets].sum()))
            is_named = names_a_class(vocabulary.TOTAL.sub("", plain(label)))
            if rest > (1 + CLEAR_GAP) * own or (apart and is_named):
                found.add(label)
    return found


def _is_grand_total(entries: pd.DataFrame, column: str, totals: Mask, live: Mask) -> bool:
    """Whether one total stands for all of a column, so that it makes up for suppressed parts."""
    if len(labels := entries[column][totals].unique()) != 1:
        return False
    value = entries["_value"]
    largest = value[totals & live].sum() >= 0.99 * value[~totals & live].sum()  # 1% for rounding.
    return bool(largest or vocabulary.TOTAL.fullmatch(plain(labels[0])))


def _adds_up(total: Floats, parts: Floats) -> bool:
    """Whether nine in ten of at least three totals match their parts, to within rounding (0.1% to 1%)."""
    added = parts.sum(axis=0)
    given = added > 0
    gaps = np.abs(total - added)[given] / added[given]
    if len(gaps) < 3 or np.count_nonzero(gaps <= 0.01) < 0.9 * len(gaps):
        return False
    rounding = min(len(parts), 10) * resolution(total) / 2
    return bool((gaps <= np.clip(rounding / added[given], 0.001, 0.01)).mean() >= 0.9)


def _sum_of_some(total: Floats, parts: Floats) -> bool:
    """Whether `total` adds up some of the rows of `parts`: any few of them, or a run of neighbours."""
    weight, count = parts.sum(axis=1), len(parts)
    if count <= MOST_SUBSETS:
        members = (np.arange(1, 2**count)[:, None] >> np.arange(count)) % 2 == 1
    else:
        running = np.append(0, weight.cumsum())
        ends = np.searchsorted(running, running[:-1] + total.sum() * (1 - TOTALS_SLACK)).clip(max=count)
        starts = np.argsort(np.abs(running[ends] - running[:-1] - total.sum()))[:MOST_SUBSETS]
        members = (np.arange(count) >= starts[:, None]) & (np.arange(count) < ends[starts, None])
    nearest = members[np.argsort(np.abs(members @ weight - total.sum()))[:MOST_SUBSETS]]
    return any(_adds_up(total, parts[rows]) for rows in nearest)


class Checker:
    """Compares published totals with their parts, and keeps the result for the notes and the audit."""

    def __init__(self, draft: Draft) -> None:
        self.draft, self.agreed, self.differing = draft, 0, 0
        self.mismatches: list[str] = []

    def check(self, group: Integers, totals: Mask, parts: Mask, what: str) -> None:
        entries = self.draft.entries
        value = entries["_value"].to_numpy()
        parts, size = parts & ~totals, group.max(initial=0) + 1
        has_parts = np.bincount(group[parts], minlength=size) > 0
        rows = np.flatnonzero(totals & np.isfinite(value) & has_parts[group])
        if not len(rows):
            return
        rows = rows[np.argsort(-value[rows], kind="stable")]
        rows = rows[np.unique(group[rows], return_index=True)[1]]  # The grand total, and no subtotal.
        known = np.nan_to_num(value[parts])
        added, number, hidden = (
            np.bincount(group[parts], weights, size)[group[rows]]
            for weights in (known, None, entries["_reason"].to_numpy()[parts] == reasons.SUPPRESSED)
        )
        excess = value[rows] - added
        slack = np.maximum(TOTALS_SLACK * value[rows], (number + 1) * resolution(known[:10_000]) / 2)
        wrong = (np.abs(excess) > slack) & ~((hidden > 0) & (excess > 0))
        self.agreed += int((~wrong).sum())
        self.differing += int(wrong.sum())
        how_many = f"{wrong.sum():,} of {plural(len(rows), 'total')}"
        differ = f"{how_many} over {what} differ from the sum of their parts"
        if 2 * wrong.sum() > len(rows):
            text = (
                f"Check how this table was read: {differ}. Parts may be missing, or what was taken for a "
                f"total may be a class of its own. The audit names the largest gap; {option('where')} reads "
                "a class by itself."
            )
            self.draft.notes.insert(0, caution("totals-differ", text, "where"))
        if wrong.any():
            worst = int(np.abs(excess * wrong).argmax())
            entry = entries.iloc[rows[worst]]
            self.mismatches.append(
                f"{differ}. The largest gap is at {self.draft.place(entry)}{self.draft.class_of(entry)}: "
                f"{amount(entry['_value'])} against {amount(added[worst])}. The parts are used; some may "
                "be missing or misprinted."
            )

    def over_classes(self, column: str, summing: bool) -> None:
        """Leave out a class column's totals; or its parts, if their sum is wanted and is published."""
        draft = self.draft
        entries = draft.entries
        live = entries["_reason"].isin([reasons.KEPT, reasons.SUPPRESSED]).to_numpy()
        totals = _labelled(entries[column], vocabulary.TOTAL)
        totals &= ~entries[column].isin(draft.lone_totals).to_numpy()
        group = key_codes(entries, [*draft.key(without=column), "_label"])
        totals, of_some = self._named_totals(column, group, live, totals)
        entries.loc[of_some & (entries["_reason"] != reasons.SUBSET), "_reason"] = reasons.SUBTOTAL
        live = live & ~of_some
        totals |= self._unnamed_totals(column, group, live & ~totals, summing)
        if not totals.any():
            return
        family = key_codes(entries, [name for name in draft.classes if name != column])
        has_parts = np.bincount(family, live & ~totals) > 0
        totals &= has_parts[family]
        self.check(group, totals & live, live, repr(column))
        if summing and _is_grand_total(entries, column, totals, live):
            published = totals & entries["_value"].notna().to_numpy()
            totals = np.where((np.bincount(group, published) > 0)[group], ~totals, totals)
        entries.loc[totals & (entries["_reason"] != reasons.SUBSET), "_reason"] = reasons.SUBTOTAL

    def _largest_cells(self, column: str, group: Integers, live: Mask) -> Floats:
        """By class, the values of the cells that hold most."""
        entries = self.draft.entries
        value = self.draft.values * live
        codes, sizes = entries[column].cat.codes.to_numpy(), np.bincount(group, value)
        sample = np.argsort(-sizes)[: min(CELLS_SAMPLED, np.count_nonzero(sizes))]
        place = np.full(len(sizes), -1)
        place[sample] = np.arange(len(sample))
        rows, shape = place[group] >= 0, (len(entries[column].cat.categories), len(sample))
        cells = codes[rows].astype(int) * shape[1] + place[group[rows]]
        return np.bincount(cells, value[rows], shape[0] * shape[1]).reshape(shape).astype(float)

    def _named_totals(self, column: str, group: Integers, live: Mask, named: Mask) -> tuple[Mask, Mask]:
        """Of the classes whose labels suggest totals: those of all the rest, and those of only some.

        One that is too small to be either is a class, as is a town called Summa.
        """
        if not named.any():
            return named, named
        values = self.draft.entries[column]
        codes, counts = values.cat.codes.to_numpy(), self._largest_cells(column, group, live)
        suggested = np.unique(codes[named])
        parts = np.setdiff1d(np.flatnonzero(counts.any(axis=1)), suggested)
        of_some, classes = [], []
        for code in suggested[np.argsort(counts[suggested].sum(axis=1))]:
            given = counts[code] > 0
            total, rest = counts[code, given], counts[parts][:, given]
            label = values.cat.categories[code]
            if not rest.any() or _adds_up(total, rest):
                continue
            if total.sum() >= (1 - TOTALS_SLACK) * rest.sum():
                if total.sum() > (1 + TOTALS_SLACK) * rest.sum():
                    self._ask_if_doubtful(column, label, list(values.cat.categories[parts]))
                continue
            small = total.sum() < (1 - CLEAR_GAP) * rest.sum(axis=1).max()
            unsure = not vocabulary.SURELY_TOTAL.search(plain(label))
            if _sum_of_some(total, rest):
                of_some.append(code)
            elif small or (unsure and total.sum() < (1 - CLEAR_GAP) * rest.sum()):
                classes.append(code)
                parts = np.sort(np.append(parts, code))
                self.draft.lone_totals.add(label)
        self.agreed += int((np.isin(codes, of_some) & live).sum())
        return named & ~np.isin(codes, of_some + classes), np.isin(codes, of_some)

    def _ask_if_doubtful(self, column: str, label: str, others: list[str]) -> None:
        """It exceeds all the others together: a total with parts unlisted, or a large town called Summa."""
        hidden = (self.draft.entries["_reason"] == reasons.SUPPRESSED).any()
        if not (hidden or len(others) > MOST_SUBSETS or vocabulary.SURELY_TOTAL.search(plain(label))):
            raise Unsettled(
                f"In {column!r}, {label!r} may be a total or a class: it is more than the sum of "
                f"{quoted(others)}. Name the classes with {option('where')}.",
                [{"where": {column: each}} for each in (label, others, [label, *others])],
            )

    def _unnamed_totals(self, column: str, group: Integers, live: Mask, summing: bool) -> Mask:
        """Classes that are the sum of their neighbours in the table, as a country is of its states.

        Classes in a fixed proportion, as a model's often are, may add up by chance. Such a one is kept with a
        note, unless it would be added to its parts, or is the sum of all of three or more.
        """
        entries = self.draft.entries
        codes, labels = entries[column].cat.codes.to_numpy(), entries[column].cat.categories
        counts = self._largest_cells(column, group, live)
        if counts.shape[1] < 3:
            return np.zeros(len(entries), bool)
        weight = counts.sum(axis=1)
        before, found, doubtful = np.r_[0, weight.cumsum()], [], []
        for code in np.argsort(weight)[-(CELLS_SAMPLED if summing else LARGEST_CLASSES) :].tolist():
            for run in _runs_of_its_size(code, weight, before):
                if len(run) < 2 or not _adds_up(counts[code], counts[run]):
                    continue
                given, all_others = counts[code] > 0, len(run) == np.count_nonzero(weight) - 1 > 2
                varies = (counts[run][:, given] / counts[code, given]).std(axis=1).max() > FIXED_PROPORTION
                if varies or summing or all_others or labels[code] in self.draft.lone_totals:
                    before[code + 1 :] -= weight[code]
                    weight[code] = 0
                    found.append(code)
                else:
                    doubtful.append(code)
                break
        if doubtful:
            text = (
                f"Kept as classes, though each is the sum of other values of {column!r}: "
                f"{quoted(labels[doubtful])}. If they are totals, name the rest with {option('where')}."
            )
            self.draft.note("possible-totals", text, "where")
        if found:
            text = f"Treated as totals, being sums of other values of {column!r}: {quoted(labels[found])}."
            self.draft.note("unnamed-totals", f"{text} {option('where')} reads one.", "where")
        return np.isin(codes, found)

    def over_cohorts(self) -> None:
        draft = self.draft
        entries = draft.entries
        group = key_codes(entries, ["_year", "_date", *draft.classes])
        self._nested_bands(group)
        reason = entries["_reason"].to_numpy()
        unplaced = [reasons.NOT_STATED, reasons.IMPOSSIBLE, reasons.NEXT_YEAR, reasons.OTHER_LABEL]
        parts = np.isin(reason, [reasons.KEPT, reasons.SUPPRESSED, *unplaced])
        self.check(group, reason == reasons.TOTAL, parts, "model years")
        if (odd := entries["_label"][(reason == reasons.OTHER_LABEL) & entries["_value"].notna()]).size:
            text = f"Left out, as they name no model year or age: {quoted(odd.unique())}."
            draft.note("unread-labels", text)

    def _nested_bands(self, group: Integers) -> None:
        """A band whose own years are listed too is a subtotal."""
        entries, kept = self.draft.entries, self.draft.kept
        low, high, value = (entries[name].to_numpy() for name in ("_low", "_high", "_value"))
        label = entries["_label"].cat.codes.to_numpy()
        if not (bands := kept & (low != high)).any():
            return
        # Narrowest first. An open group gets a finite width, greater than any band's.
        open_width = 1e3 + np.nan_to_num(high, posinf=1e4) - np.nan_to_num(low, neginf=0)
        widths = pd.Series(np.minimum(high - low, open_width)[bands]).groupby(label[bands]).max()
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
            entries.loc[covered, "_reason"] = reasons.SUBTOTAL
            kept = kept & ~covered
