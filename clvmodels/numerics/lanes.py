"""Rows of a fixed width that a kernel holds in vector registers.

The compiler gives up on loops over so few numbers, as it cannot tell that their arrays do not overlap. Here a row is
one value: `load` reads it, +, − and * work on all its lanes at once, and `store` writes it. Sums are taken in a fixed
order, so a result does not depend on the processor's width. Outside a kernel the same functions work on numpy arrays.
"""

import operator
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import ConcreteTemplate, Signature, infer_global
from numba.extending import lower_builtin, models, register_model

from clvmodels.numerics.arrays import Floats

WIDTH = 32

Lanes = Floats


def load(row: Floats) -> Lanes:
    """The row must be contiguous, and WIDTH long."""
    return row.copy()


def store(row: Floats, lanes: Lanes) -> None:
    row[:] = lanes


def filled(value: float) -> Lanes:
    return np.full(WIDTH, value)


def summed(lanes: Lanes) -> float:
    return float(lanes.sum())


def raised(lanes: Lanes) -> Lanes:
    """Each value moves to the next lane, and the first becomes 0."""
    return np.append(0.0, lanes[:-1])


def lowered(lanes: Lanes) -> Lanes:
    return np.append(lanes[1:], 0.0)


def above(lanes: Lanes, least: float, otherwise: float) -> Lanes:
    """The values that are above `least`, and `otherwise` for the rest."""
    return np.where(lanes > least, lanes, otherwise)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES, _ROW, _VECTOR = _LanesType("lanes"), types.Array(types.float64, 1, "C"), ir.VectorType(ir.DoubleType(), WIDTH)
_READ_ONLY_ROW = _ROW.copy(readonly=True)
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _define(function: Any, result: Any, signatures: list[tuple[Any, ...]], build: Callable[..., Any]) -> None:
    """`build` gets LLVM's builder and the arguments: a row as a pointer, and a number in every lane."""

    class Typing(ConcreteTemplate):  # type: ignore[misc]
        key, cases, unsafe_casting = function, [Signature(result, signature, None) for signature in signatures], False

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def operand(kind: Any, value: Any) -> Any:
            if isinstance(kind, types.Array):
                return builder.bitcast(context.make_array(kind)(context, builder, value).data, _VECTOR.as_pointer())
            if kind == _LANES:
                return value
            first = builder.insert_element(_VECTOR(None), value, ir.IntType(32)(0))
            return _picked(builder, first, [0] * WIDTH)

        made = build(builder, *map(operand, signature.args, values))
        return context.get_dummy_value() if result is types.none else made

    infer_global(function)(Typing)
    for signature in signatures:
        lower_builtin(function, *signature)(lower)


def _picked(builder: Any, vector: Any, places: Any) -> Any:
    """A place just past the end gives 0."""
    return builder.shuffle_vector(vector, vector.type(None), ir.VectorType(ir.IntType(32), len(places))(list(places)))


def _summed(builder: Any, vector: Any) -> Any:
    while half := vector.type.count // 2:
        vector = builder.fadd(_picked(builder, vector, range(half)), _picked(builder, vector, range(half, 2 * half)))
    return builder.extract_element(vector, ir.IntType(32)(0))


def _above(builder: Any, vector: Any, least: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", vector, least), vector, otherwise)


_define(load, _LANES, [(_READ_ONLY_ROW,)], lambda builder, row: builder.load(row, align=8))
_define(store, types.none, [(_ROW, _LANES)], lambda builder, row, vector: builder.store(vector, row, align=8))
_define(filled, _LANES, [(types.float64,)], lambda builder, vector: vector)
_define(summed, types.float64, [(_LANES,)], _summed)
_define(raised, _LANES, [(_LANES,)], lambda builder, vector: _picked(builder, vector, [WIDTH, *range(WIDTH - 1)]))
_define(lowered, _LANES, [(_LANES,)], lambda builder, vector: _picked(builder, vector, range(1, WIDTH + 1)))
_define(above, _LANES, [(_LANES, types.float64, types.float64)], _above)
_PAIRS = [pair for pair in product((_LANES, types.float64), repeat=2) if _LANES in pair]
for _name, _prefix in product(("add", "sub", "mul"), ("", "i")):
    _define(getattr(operator, _prefix + _name), _LANES, _PAIRS, getattr(ir.IRBuilder, f"f{_name}"))
