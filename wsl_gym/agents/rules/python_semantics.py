"""A Numba compiler that keeps Python's meaning where Numba's own is a quiet 0.

That is so of a whole number to a negative power, of one divided by zero, and of a variable that is
read before it is set.
"""

import operator
from typing import Any

from numba.core import analysis, compiler, ir, ir_utils, types
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.untyped_passes import InlineClosureLikes
from numba.extending import overload

from wsl_gym.agents.rules.dependencies import loaded_by
from wsl_gym.engine.jit import rule_code


def _replacements(operations: tuple[Any, ...], of_whole_numbers: Any) -> dict[Any, Any]:
    """For each operation, one that differs from it only for two whole numbers."""

    def replacement(operation: Any) -> Any:
        def usual(left: Any, right: Any) -> Any:
            return operation(left, right)

        def choose(left: Any, right: Any) -> Any:
            whole = all(isinstance(each, types.Integer | types.Boolean) for each in (left, right))
            return of_whole_numbers if whole else usual

        overload(usual, {"forceinline": True, "error_model": "numpy"}, strict=False)(choose)
        return usual

    return {operation: replacement(operation) for operation in operations}


def _refusing_zero(divide: Any) -> Any:
    def checked(number: int, divisor: int) -> int:
        if divisor == 0:
            raise ZeroDivisionError("a whole number is divided by zero")
        return divide(number, divisor)

    return checked


def _as_float(base: int, exponent: int) -> float:
    return float(base) ** exponent


def _as_whole(base: int, exponent: int) -> int:
    if exponent < 0 or abs(float(base)) ** exponent >= 2.0**63:
        raise ValueError("a power of whole numbers is a fraction or too large; write 2.0 for 2")
    return base**exponent


_POWERS = (operator.pow, operator.ipow)
_DIVISIONS = {
    **_replacements((operator.floordiv, operator.ifloordiv), _refusing_zero(operator.floordiv)),
    **_replacements((operator.mod, operator.imod), _refusing_zero(operator.mod)),
}


class FloatPowers(compiler.CompilerBase):
    """A power of whole numbers is a float, which is right for any exponent."""

    operations = _DIVISIONS | _replacements(_POWERS, _as_float)

    def define_pipelines(self) -> list[Any]:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.add_pass_after(_AsInPython, InlineClosureLikes)
        passes.finalize()
        return [passes]

    def compile_extra(self, function: Any) -> Any:
        """A failure is noted on the function, since Numba tells its callers only the text."""
        try:
            return super().compile_extra(function)
        except Exception:
            function.failures.append(self.state)
            raise


class WholePowers(FloatPowers):
    """For code that needs such a power to be whole, as an index must be. It raises if it is not."""

    operations = _DIVISIONS | _replacements(_POWERS, _as_whole)


@register_pass(mutates_CFG=False, analysis_only=False)
class _AsInPython(FunctionPass):
    _name = "wsl_gym_as_in_python"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        # A piece is a run of statements without a branch.
        pieces, ours = state.func_ir.blocks, state.pipeline.operations
        for piece in pieces.values():
            for value in (statement.value for statement in piece.find_insts(ir.Assign)):
                if getattr(value, "op", "") in ("binop", "inplace_binop") and value.fn in ours:
                    value.fn = ours[value.fn]
                    if value.op == "inplace_binop":
                        value.immutable_fn = value.fn
                elif isinstance(value, ir.Global) and value.value is pow:
                    value.value = ours[operator.pow]
        for name in _perhaps_unset(pieces, state.func_id.code):
            _check_before_reading(pieces, name)
        state.func_ir._definitions = ir_utils.build_definitions(pieces)
        return True


def _perhaps_unset(pieces: dict[int, Any], code: Any) -> list[str]:
    """The variables that some path from the start reads before it sets them."""
    uses = analysis.compute_use_defs(pieces)
    graph = analysis.compute_cfg_from_blocks(pieces)
    needed = {label: set(names) for label, names in uses.usemap.items()}
    for _ in pieces:
        for label, names in needed.items():
            for following, _ in graph.successors(label):
                names |= needed[following] - uses.defmap[label]
    # From Python 3.12, a comprehension puts its variable aside whether or not that is set.
    own = {*code.co_varnames} - {*loaded_by(code, "LOAD_FAST_AND_CLEAR")}
    return sorted(name for name in needed[min(pieces)] if name.partition(".")[0] in own)


def _check_before_reading(pieces: dict[int, Any], name: str) -> None:
    message = f"the variable {name.partition('.')[0]!r} is read before it has a value"

    @rule_code
    def require(is_set: bool) -> None:
        if not is_set:
            raise UnboundLocalError(message)

    first = pieces[min(pieces)]
    is_set, check, answer = (first.scope.redefine(f"$set_{part}", first.loc) for part in "abc")
    for piece in pieces.values():
        body, piece.body = piece.body, []
        for statement in body:
            at, assigns = statement.loc, isinstance(statement, ir.Assign)
            sets = assigns and statement.target.name == name
            if [variable.name for variable in statement.list_vars()].count(name) > sets:
                piece.append(ir.Assign(ir.Expr.call(check, [is_set], (), at), answer, at))
            piece.append(statement)
            if sets:
                piece.append(ir.Assign(ir.Const(True, at), is_set, at))
    first.prepend(ir.Assign(ir.Const(False, first.loc), is_set, first.loc))
    first.prepend(ir.Assign(ir.Global("require", require, first.loc), check, first.loc))
