"""The notes of many classes, each said once."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from scrappage._notes import Note
from scrappage._words import listed
from scrappage.comparison.compare import MOST_CLASSES

_CATCH_ALL = ("refused", "broke-down")  # These kinds cover unlike causes, so only the same text is merged.
_FEW = 4  # So many classes are named, and not called "All".


def _alike(notes: Mapping[Any, Sequence[Note]], exactly: bool = False) -> list[dict[Any, Note]]:
    """For each kind of note, the classes that have one. A class's second of a kind is kept apart."""
    found: dict[object, dict[Any, Note]] = {}
    for label, own in notes.items():
        seen = Counter[object]()
        for note in dict.fromkeys(own):
            key = note if exactly or note.kind in _CATCH_ALL else note.kind
            seen[key] += 1
            found.setdefault((key, seen[key]), {})[label] = note
    return list(found.values())


def merged(notes: Mapping[Any, Sequence[Note]], exactly: bool = False) -> tuple[Note, ...]:
    """One note of each kind, led by the classes that have it. With `exactly`, their figures must agree
    too."""
    found = []
    for holders in _alike(notes, exactly):
        label, note = next(iter(holders.items()))
        who = listed(holders, 20 if len(holders) <= MOST_CLASSES else _FEW, "; ")
        if len(holders) == len(notes) > _FEW:
            who = "All"
        if len(set(holders.values())) > 1:
            who += f" (figures for {label})"
        found.append(replace(note, text=f"{who}: {note.text}"))
    return tuple(found)


def commonest(notes: Mapping[Any, Sequence[Note]]) -> list[str]:
    """One example of each kind, the commonest first."""
    lines = []
    for holders in sorted(_alike(notes), key=len, reverse=True):
        label, note = next(iter(holders.items()))
        lines.append(f"{len(holders):,} of {len(notes):,}, such as {label}: {note.text}")
    return lines
