"""Errors that are the user's to fix, and the checks that raise them."""

import difflib
import importlib.util
import math
import numbers
import reprlib
from collections.abc import Iterable
from typing import Any

# The least likeness, by difflib, that passes for a typo: one wrong letter in three, or "alfa".
_NEAR = 0.66


class InputError(ValueError):
    """A setting, action or file is wrong. The message names the cause."""


class UnknownKeywordError(InputError, TypeError):
    """Worded as Python's own, since libraries such as TorchRL try a keyword and read the text."""


class MissingExtraError(ImportError):
    """An optional dependency is absent. The message gives the command that installs it."""


def check_names(given: Iterable[Any], valid: Iterable[str], what: str) -> None:
    """Refuse the first name that is not valid, and suggest a valid one if it is near."""
    if unknown := _first_unknown(given, list(valid)):
        raise InputError(f"unknown {what} {unknown}")


def check_keywords(given: Iterable[Any], valid: Iterable[str], function: str) -> None:
    """`check_names` for the `**keywords` of `function`."""
    if unknown := _first_unknown(given, list(valid)):
        raise UnknownKeywordError(f"{function}() got an unexpected keyword argument {unknown}")


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    """Return `value` as an int. Floats such as 1e6 pass; booleans and text do not."""
    if not _is_number(value) or not low <= value <= high or value != math.floor(value):
        raise InputError(
            f"{name} must be a whole number from {low:,} to {high:,}, not {brief(value)}"
        )
    return int(value)


def positive_number(name: str, value: Any) -> float:
    if not _is_number(value) or not 0 < value < 1e300:
        raise InputError(f"{name} must be a finite number above 0, not {brief(value)}")
    return float(value)


def check_format_version(found: Any, supported: int) -> None:
    if found is None:
        raise InputError(f"format_version is missing; this release writes {supported}")
    if whole_number("format_version", found, 1, 10**6) > supported:
        raise InputError(
            f"format_version is {brief(found)}, but this release reads up to {supported}; "
            "a newer wsl-gym may read it"
        )


def require_extra(extra: str, *modules: str) -> None:
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise MissingExtraError(
                f"this needs {module}, which comes with the '{extra}' extra. "
                f'In a clone of wsl-gym, run: pip install ".[{extra}]" '
                f'(or, where wsl-gym is installed: pip install "wsl-gym[{extra}]")'
            )


def brief(value: Any) -> str:
    """A repr short enough for a message, with control characters escaped."""
    shortener = reprlib.Repr()
    shortener.maxstring = shortener.maxother = 80
    return shortener.repr(value)


def printable(text: str) -> str:
    """Escape control characters, with which a name could drive a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _first_unknown(given: Iterable[Any], valid: list[str]) -> str | None:
    """That name with advice, as the end of a message."""
    return next((brief(name) + _advice(name, valid) for name in given if name not in valid), None)


def _advice(name: Any, valid: list[str]) -> str:
    if not valid:
        return "; there are none"
    folded = {valid_name.casefold(): valid_name for valid_name in valid}
    near = difflib.get_close_matches(str(name)[:200].casefold(), folded, 1, _NEAR)
    suggestion = f"; the nearest is {folded[near[0]]!r}" if near else ""
    return f"{suggestion} (valid: {', '.join(valid)})"


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)
