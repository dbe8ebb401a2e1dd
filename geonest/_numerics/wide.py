"""Integers of a fixed width for kernels, with the operators +, - and *.

Each result has a type that is wide enough for it, up to 320 bits. Past that it wraps round, and is
right if it is under 2**319 in size, however large the terms that led to it.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .jit import inline

Wide = Any

_MAX_BITS = 320


class _WideType(types.Type):  # type: ignore[misc]
    def __init__(self, bits: int) -> None:
        self.bits = min(bits, _MAX_BITS)  # with the sign
        super().__init__(f"wide{self.bits}")


def _model(manager: Any, kind: _WideType) -> Any:
    return models.PrimitiveModel(manager, kind, ir.IntType(kind.bits))


def _define(operation: Any, instruction: str, bits: Callable[[int, int], int]) -> None:
    def result_type(a: Any, b: Any) -> _WideType | None:
        are_wide = isinstance(a, _WideType) and isinstance(b, _WideType)
        return _WideType(bits(a.bits, b.bits)) if are_wide else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.IntType(signature.return_type.bits)
        return getattr(builder, instruction)(*(builder.sext(x, kind) for x in arguments))

    type_callable(operation)(lambda context: result_type)
    lower_builtin(operation, _WideType, _WideType)(generate)


register_model(_WideType)(_model)
_define(operator.add, "add", lambda a, b: max(a, b) + 1)
_define(operator.sub, "sub", lambda a, b: max(a, b) + 1)
_define(operator.mul, "mul", operator.add)


def _from_int(typing_context: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.trunc(*arguments, ir.IntType(63))

    return _WideType(63)(types.int64), generate


def _shift(typing_context: Any, number: Any, bits: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.shl(*(builder.sext(x, ir.IntType(180)) for x in arguments))

    return _WideType(180)(types.int64, types.int64), generate


def _sign(typing_context: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        tests = (builder.icmp_signed(test, *arguments, arguments[0].type(0)) for test in "><")
        return builder.sub(*(builder.zext(test, ir.IntType(64)) for test in tests))

    return types.int64(number), generate


from_int = intrinsic(_from_int)  # under 2**62 in size, so that a sum of two products has 128 bits
_shifted = intrinsic(_shift)
sign = intrinsic(_sign)


@inline
def from_float(x: float) -> Wide:
    """Convert a whole number under 2**179 in size."""
    if abs(x) < 2.0**63:
        return _shifted(int(x), 0)
    fraction, exponent = math.frexp(x)
    return _shifted(int(fraction * 2.0**53), exponent - 53)
