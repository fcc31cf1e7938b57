"""Flags that take a whole number, which may be written as 1e6."""

from collections.abc import Callable
from decimal import Decimal, InvalidOperation
from typing import Any

import click

from wsl_gym.errors import brief

# Far above every limit. Expanding 1e999999999 to check it against one would hang.
_MOST_DIGITS = 30


class _WholeNumber(click.ParamType):
    name = "integer"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> int:
        try:
            number = Decimal(value)  # a float would round a seed above 2**53
        except InvalidOperation:
            number = Decimal("nan")
        if not number.is_finite() or number != number.to_integral_value():
            self.fail(f"{brief(value)} is not a whole number such as 1000 or 1e6.", param, ctx)
        if number.adjusted() >= _MOST_DIGITS:
            self.fail(f"{brief(value)} is too large.", param, ctx)
        return int(number)


def whole_option(flag: str, **settings: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    return click.option(flag, type=_WholeNumber(), **settings)
