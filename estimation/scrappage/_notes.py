"""One record for every note, caution and objection. Code reads its kind; only people read its text."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from scrappage._caller import option

# What was done or assumed; what to beware of; why the answer should not be used.
Severity = Literal["note", "caution", "objection"]


@dataclass(frozen=True)
class Note:
    kind: str  # A few words with hyphens. JSON shows it, so a kind is never renamed.
    text: str
    option: str = ""  # The Python argument that settles the matter, if one does.
    severity: Severity = "note"


def caution(kind: str, text: str, option: str = "") -> Note:
    return Note(kind, text, option, "caution")


def objection(kind: str, text: str, option: str = "") -> Note:
    return Note(kind, text, option, "objection")


def texts(notes: Iterable[Note]) -> tuple[str, ...]:
    return tuple(note.text for note in notes)


def kinds(notes: Iterable[Note]) -> list[dict[str, str | None]]:
    """What JSON sets beside the texts, in the same order."""
    return [
        {"kind": note.kind, "severity": note.severity, "option": option(note.option) if note.option else None}
        for note in notes
    ]
