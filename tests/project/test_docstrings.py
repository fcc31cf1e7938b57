"""Every public name serves in `help()`: it says what it takes and gives, and its examples run."""

import doctest
import inspect
import re

import pytest

import wsl_gym
import wsl_gym.sb3
import wsl_gym.training
from wsl_gym.reports import plots


def public():
    """Functions and classes by name, with the methods and properties that this package wrote."""
    found = {}
    for module in (wsl_gym, wsl_gym.training, wsl_gym.sb3, plots):
        for name in getattr(module, "__all__", ()):
            thing = getattr(module, name)
            if callable(thing):
                found[name] = thing
            for owner in getattr(thing, "__mro__", ()):
                if owner.__module__.startswith("wsl_gym."):
                    found |= members(owner)
    return found


def members(owner):
    foreign = [base for base in owner.__mro__ if not base.__module__.startswith("wsl_gym.")]
    return {
        f"{owner.__name__}.{name}": getattr(owner, name)
        for name, member in vars(owner).items()
        if not name.startswith("_")
        and (inspect.isroutine(member) or isinstance(member, property))
        and not any(hasattr(base, name) for base in foreign)
    }


PUBLIC = public()
MAIN = [
    "CandidateFlows", "Scenario", "compare", "evaluate", "guarded", "index_rule", "make_agent",
    "make_scenario", "row_rule", "sweep", "to_markdown", "tune", "view",
]  # fmt: skip


def inherits_its_arguments(thing):
    """From an exception or from a class of SB3's, which document them."""
    if not inspect.isclass(thing):
        return False
    home = getattr(thing.__init__, "__module__", None) or ""
    return issubclass(thing, BaseException) or home.startswith(("stable_baselines3", "sb3_contrib"))


def named_in(text):
    sections = re.findall(r"(?m)^(?:Args|Attributes):\n((?:(?:    .*)?\n)+)", f"{text}\n")
    return set(re.findall(r"(?m)^    \**(\w+):", "".join(sections)))


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_names_each_argument_and_what_is_returned(name):
    thing, text = PUBLIC[name], inspect.getdoc(PUBLIC[name])
    assert text
    if inspect.isclass(thing):
        assert vars(thing).get("__doc__") and not text.startswith(f"{name}(")
    if not callable(thing) or inherits_its_arguments(thing):
        return
    signature = inspect.signature(thing)
    assert set(signature.parameters) - {"self"} - named_in(text) == set()
    if not inspect.isclass(thing):
        assert named_in(text) <= set(signature.parameters)
        assert ("\nReturns:\n" in text) == (signature.return_annotation not in (None, "None"))


@pytest.mark.parametrize(
    "name", sorted({*MAIN, *(name for name in PUBLIC if ">>>" in (PUBLIC[name].__doc__ or ""))})
)
def test_an_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(
        inspect.getdoc(PUBLIC[name]), {"wsl_gym": wsl_gym, "__name__": "example"}, name, None, 0
    )
    failed, tried = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example)
    assert tried and not failed
