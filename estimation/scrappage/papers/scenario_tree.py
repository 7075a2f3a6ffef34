"""Scenario trees: futures that branch, each branch with its probability and its values."""

import os
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from scrappage._errors import ScrappageError
from scrappage._face import Face
from scrappage._files import PathLike, home_expanded
from scrappage._types import Array
from scrappage._words import listed, plural, quoted
from scrappage.curves.bundled import DATASETS
from scrappage.forecasting.inputs import is_number, whole_number
from scrappage.forecasting.projection import as_html

MOST_PATHS = 1000
_LARGEST_FILE = 5_000_000  # Bytes; anything larger is some other file.
_EXAMPLE = "golomb-bunch"
_STRUCTURE = ("name", "parent", "year", "probability")


class Node(NamedTuple):
    name: str
    parents: tuple[str, ...]
    year: int
    probability: float
    values: dict[str, list[float]]  # For its year and those after; the last is held.


class Future(NamedTuple):
    """One path through the tree."""

    nodes: tuple[Node, ...]

    @property
    def name(self) -> str:
        return " > ".join(node.name for node in self.nodes)

    @property
    def probability(self) -> float:
        return float(np.prod([node.probability for node in self.nodes]))

    def values(self, years: Iterable[int]) -> dict[str, Array]:
        """Each variable by year; NaN until a node sets it."""
        at = np.array(list(years))
        found: dict[str, Array] = {}
        for node in self.nodes:
            for name, values in node.values.items():
                own = np.array(values)[np.clip(at - node.year, 0, len(values) - 1)]
                found[name] = np.where(at >= node.year, own, found.get(name, np.nan))
        return found


class ScenarioTree(Face[tuple[Future, ...]]):
    """Every path through a tree of possible futures. Made by `read_tree`.

    Examples:
        >>> import scrappage as sc
        >>> sc.papers.read_tree("golomb-bunch")
        <ScenarioTree: 3 paths, 1975-1978>
    """

    @property
    def probabilities(self) -> pd.Series:
        """The probability of each path."""
        chances = {future.name: future.probability for future in self._core}
        return pd.Series(chances, name="probability").rename_axis("path")

    @property
    def years(self) -> range:
        """From the first node's year to the last for which a value is given."""
        nodes = {node.name: node for future in self._core for node in future.nodes}.values()
        end = max(node.year + max(map(len, node.values.values()), default=1) for node in nodes)
        return range(min(node.year for node in nodes), end)

    def to_frame(self) -> pd.DataFrame:
        """The values along every path.

        Returns:
            path, probability, year and each variable.
        """
        years = self.years
        frames = (
            pd.DataFrame({"path": f.name, "probability": f.probability, "year": years} | f.values(years))
            for f in self._core
        )
        return pd.concat(frames, ignore_index=True)

    def __repr__(self) -> str:
        return f"<ScenarioTree: {plural(len(self._core), 'path')}, {self.years[0]}-{self.years[-1]}>"

    def _repr_html_(self) -> str:
        return as_html(repr(self).strip("<>"), self.to_frame(), ())


def read_tree(source: PathLike | Mapping[str, Any] | ScenarioTree) -> ScenarioTree:
    """Read a scenario tree.

    A node has a name, a year, a probability given its parent (1 by default), and a parent unless it is a
    root; several parents repeat it under each. Its other keys are variables, which hold until changed.

    Args:
        source: A TOML file of `[[node]]` tables, the same as a mapping, or "golomb-bunch" for their example.

    Returns:
        The tree, for `faps`.

    Examples:
        >>> import scrappage as sc
        >>> sc.papers.read_tree("golomb-bunch").probabilities.round(1).tolist()
        [0.2, 0.3, 0.5]
    """
    if isinstance(source, ScenarioTree):
        return source
    record = source if isinstance(source, Mapping) else _load(source)
    entries = record.get("node")
    if set(record) != {"node"} or not (isinstance(entries, list) and entries):
        raise ScrappageError(
            f"A scenario tree holds [[node]] tables only; this has {quoted(record) or 'nothing'}. "
            "Put values that all paths share in the first node."
        )
    nodes: dict[str, Node] = {}
    for position, entry in enumerate(entries, 1):
        node = _node(entry, position)
        if nodes.setdefault(node.name, node) is not node:
            raise ScrappageError(f"Two nodes are named {node.name!r}. Give each its own name.")
    children = _children(nodes)
    futures: list[Future] = []
    pending: list[tuple[Node, ...]] = [(root,) for root in reversed(children[None])]
    while pending:
        path = pending.pop()
        pending += [(*path, child) for child in reversed(children[path[-1].name])]
        if not children[path[-1].name]:
            futures.append(Future(path))
        if len(futures) > MOST_PATHS:
            leaves = [name for name in nodes if not children[name]]
            raise ScrappageError(
                f"The tree has too many paths: over {MOST_PATHS:,}, ending at {quoted(leaves)}. "
                "Merge branches, or branch less often."
            )
    return ScenarioTree(tuple(futures))


def _load(source: PathLike) -> dict[str, Any]:
    if not isinstance(source, str | os.PathLike):
        raise ScrappageError(f"Give the tree as a TOML file or a mapping, not {type(source).__name__}.")
    path = DATASETS / f"{_EXAMPLE}-tree.toml" if source == _EXAMPLE else home_expanded(source)
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_FILE + 1)
        if len(content) > _LARGEST_FILE:
            raise ValueError("it is far too large")
        return tomllib.loads(content.decode("utf-8-sig"))
    except OSError as error:
        raise ScrappageError(f"Cannot read the tree {source}: {error.strerror}. Check the path.") from error
    except (ValueError, RecursionError) as error:
        raise ScrappageError(f"The tree {source} is not valid TOML: {error}. Correct the file.") from error


def _node(entry: Any, position: int) -> Node:
    if not (isinstance(entry, Mapping) and "name" in entry and "year" in entry):
        raise ScrappageError(f"Node number {position} needs a name and a year.")
    name, parent, probability = str(entry["name"]), entry.get("parent", []), entry.get("probability", 1.0)
    if not (is_number(probability) and 0 <= probability <= 1):
        raise ScrappageError(f"Node {name!r} needs a probability from 0 to 1, not {probability!r}.")
    values = {}
    for variable, given in _variables(entry):
        series = list(given) if isinstance(given, list | tuple | np.ndarray) else [given]
        if not (series and all(map(is_number, series))):
            raise ScrappageError(f"In node {name!r}, {variable} must be a number or a list of numbers.")
        values[variable] = [float(number) for number in series]
    parents = tuple(dict.fromkeys(map(str, parent if isinstance(parent, list | tuple) else [parent])))
    year = whole_number(f"The year of node {name!r}", entry["year"], 1, 9999)
    return Node(name, parents, year, probability, values)


def _variables(entry: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """A table by class gives one variable for each: desired_share.small, and so on."""
    for key in (key for key in entry if key not in _STRUCTURE):
        if isinstance(entry[key], Mapping):
            yield from ((f"{key}.{label}", value) for label, value in entry[key].items())
        else:
            yield key, entry[key]


def _children(nodes: dict[str, Node]) -> dict[str | None, list[Node]]:
    """Each node's children, and the roots under None, once the tree has passed its checks."""
    children: dict[str | None, list[Node]] = {name: [] for name in (None, *nodes)}
    for node in nodes.values():
        for parent in node.parents or (None,):
            if parent not in children:
                raise ScrappageError(f"The parent {parent!r} of node {node.name!r} is missing. Add it.")
            children[parent].append(node)
    try:
        TopologicalSorter({name: node.parents for name, node in nodes.items()}).prepare()
    except CycleError as error:
        cycle = listed(error.args[1], 12, " > ")
        raise ScrappageError(f"The tree has a cycle: {cycle}. No node may descend from itself.") from error
    for parent, branches in children.items():
        total, names = sum(node.probability for node in branches), quoted(node.name for node in branches)
        if branches and abs(total - 1) > 1e-6:
            place = "the roots" if parent is None else f"the branches from node {parent!r}"
            raise ScrappageError(f"The probabilities of {place} ({names}) sum to {total:.7g}, not 1.")
        if early := [node.name for node in branches if parent is not None and node.year < nodes[parent].year]:
            raise ScrappageError(f"Node {early[0]!r} is dated before its parent {parent!r}. Change its year.")
    return children
