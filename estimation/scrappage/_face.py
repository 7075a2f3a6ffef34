"""Each public class is a face on a core.

Every plain name on a public class is promised to users for good. So what the packages need of each other is
kept on the core, where names are plain but free to change: `core(table).cells`, `core(fit).sandwich`.
"""

from typing import Generic, TypeVar

Core = TypeVar("Core")


class Face(Generic[Core]):
    _core: Core

    def __init__(self, core: Core) -> None:
        vars(self)["_core"] = core

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A {type(self).__name__} cannot be changed; make a new one.")


def core(face: Face[Core]) -> Core:
    return face._core  # noqa: SLF001
