"""All that is public is documented, and every example in a docstring runs."""

import dataclasses
import doctest
import importlib
import inspect
import pkgutil
import re
from functools import cached_property

import pytest

import scrappage as sc
from scrappage._face import Face
from scrappage.comparison.backtest import Backtest
from scrappage.comparison.recommendation import Recommendation

FIRST_LINE = "import scrappage as sc\n"
PUBLIC = {"Recommendation": Recommendation, "Backtest": Backtest} | {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (sc, sc.papers, sc.plots)
    for name in module.__all__
    if not inspect.ismodule(getattr(module, name))
}


def members(*kinds):
    """Those of the public classes, with what they inherit from within the package."""
    return {
        f"{name}.{member}": value
        for name, thing in PUBLIC.items()
        for owner in reversed(getattr(thing, "__mro__", ()))
        if owner.__module__.startswith("scrappage")
        for member, value in vars(owner).items()
        if not member.startswith("_") and isinstance(value, kinds)
    }


METHODS = members(type(members), classmethod, staticmethod)
PROPERTIES = members(property, cached_property)


def section(thing, title):
    found = re.search(rf"^{title}:\n((?:    .*\n|\n)+)", inspect.cleandoc(thing.__doc__ or "") + "\n", re.M)
    return found[1] if found else ""


def arguments(thing):
    if inspect.isclass(thing) and (issubclass(thing, Exception) or thing.__init__ is Face.__init__):
        return []  # Users do not make these.
    names = inspect.signature(thing).parameters
    return [name for name in names if name not in ("self", "cls") and not name.startswith("_")]


def undocumented(thing):
    described = section(thing, "Args")
    if dataclasses.is_dataclass(thing):
        described += section(thing, "Attributes")
    names = re.findall(r"^    \*{0,2}(\w+):\s+\S", described, re.M)
    missing = [f"Args: {name}" for name in arguments(thing) if name not in names]
    returns_a_value = inspect.isfunction(thing) and thing.__annotations__.get("return") not in (None, "None")
    if returns_a_value and not section(thing, "Returns").strip():
        missing.append("Returns")
    return missing if thing.__doc__ else ["a docstring", *missing]


@pytest.mark.parametrize("name", PUBLIC)
def test_functions_and_classes_give_arguments_result_and_an_example(name):
    missing = undocumented(PUBLIC[name])
    examples = [
        each.source for each in doctest.DocTestParser().get_examples(section(PUBLIC[name], "Examples"))
    ]
    if FIRST_LINE not in examples or len(examples) < 2:
        missing.append(f"Examples, with {FIRST_LINE.strip()}")
    assert missing == []


@pytest.mark.parametrize("name", METHODS)
def test_methods_give_arguments_and_result(name):
    assert undocumented(inspect.unwrap(METHODS[name])) == []


@pytest.mark.parametrize("name", PROPERTIES)
def test_properties_are_described(name):
    assert PROPERTIES[name].__doc__


def test_omissions_are_found():
    def careless(first, second, *, third, **options) -> int:
        """Mention second: but not under Args.

        Args:
            first: Described, and
                third: only within that description.
        """

    assert undocumented(careless) == ["Args: second", "Args: third", "Args: options", "Returns"]
    assert "scrappage.Fit.schedule" in METHODS
    assert {"scrappage.Fit.params", "scrappage.Fit.curve"} <= set(PROPERTIES)


DOCTESTS = {
    test.name: test
    for module in pkgutil.walk_packages(sc.__path__, "scrappage.")
    if module.name != "scrappage.__main__"
    for test in doctest.DocTestFinder().find(importlib.import_module(module.name))
    if test.examples
} | {test.name: test for test in doctest.DocTestFinder().find(sc) if test.examples}


def test_every_public_example_is_among_those_run():
    run = {test.docstring for test in DOCTESTS.values()}
    with_examples = {name: thing for name, thing in PUBLIC.items() if ">>>" in (thing.__doc__ or "")}
    assert [name for name, thing in with_examples.items() if thing.__doc__ not in run] == []


@pytest.mark.parametrize("name", DOCTESTS)
def test_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    test, report = DOCTESTS[name], []
    if any(example.source == FIRST_LINE for example in test.examples):
        test.globs = {}  # A user who pastes it has none of the module's names.
    outcome = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS).run(test, out=report.append)
    assert outcome.failed == 0, "".join(report)
