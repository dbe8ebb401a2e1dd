"""Formulas as machine code, which kernels call by its address.

LLVM compiles the graph, so no text is ever run, and a new formula compiles no kernel again.
"""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import intrinsic

from .expression import Node, rewrite

_DOUBLE = ir.DoubleType()
_ARRAY = _DOUBLE.as_pointer()
# Three arrays and four numbers go in, and the results go to a fourth array.
_SIGNATURE = ir.FunctionType(ir.VoidType(), [*[_ARRAY] * 3, *[_DOUBLE] * 4, _ARRAY])
_INTRINSICS = {"abs": "fabs", "min": "minnum", "max": "maxnum"}
_MOST_ROOTS = 3  # square roots, which are far quicker than a general power

# For each variable: which argument holds it, and where if that is an array.
Places = Mapping[str, tuple[int, int | None]]


class _Emitter:
    def __init__(self, function: Any, places: Places) -> None:
        self._function = function
        self._places = places
        self._roots: dict[Any, Any] = {}
        self.code = ir.IRBuilder(function.append_basic_block())

    def _call(self, name: str, *arguments: Any) -> Any:
        kind = ir.FunctionType(_DOUBLE, [_DOUBLE] * len(arguments))
        intrinsic_name = f"llvm.{_INTRINSICS.get(name, name)}"
        function = self._function.module.declare_intrinsic(intrinsic_name, [_DOUBLE], kind)
        return self.code.call(function, arguments)

    def entry(self, argument: int, index: int) -> Any:
        return self.code.gep(self._function.args[argument], [ir.IntType(64)(index)])

    def _if_less(self, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return self.code.select(self.code.fcmp_ordered("<", a, b), then, otherwise)

    def _not_negative(self, a: Any) -> Any:
        """Rounding may take a radicand below 0, and a box may reach beyond the domain."""
        return self._if_less(a, _DOUBLE(0), _DOUBLE(0), a)

    def _power(self, a: Any, exponent: Fraction) -> Any:
        if exponent.denominator not in [2**k for k in range(_MOST_ROOTS + 1)]:
            return self._call("pow", self._not_negative(a), _DOUBLE(float(exponent)))
        if exponent.denominator > 1:
            if a not in self._roots:
                self._roots[a] = self._call("sqrt", self._not_negative(a))
            return self._power(self._roots[a], 2 * exponent)
        if exponent < 0:
            return self.code.fdiv(_DOUBLE(1), self._power(a, -exponent))
        if exponent == 1:
            return a
        half = self._power(a, Fraction(exponent // 2))
        square = self.code.fmul(half, half)
        return self.code.fmul(square, a) if exponent % 2 else square

    def __call__(self, part: Node, *arguments: Any) -> Any:
        operation, code = part.operation, self.code
        if operation == "variable":
            argument, index = self._places[part.value]
            given = self._function.args[argument]
            return given if index is None else code.load(self.entry(argument, index))
        if operation in ("number", "impulse"):
            return _DOUBLE(float(part.value or 0))
        if operation in ("either", "between"):
            return arguments[0]
        if operation == "power":
            return self._power(arguments[0], part.value)
        if operation == "log":
            return self._call("log", self._not_negative(*arguments))
        if operation == "sign":
            positive = self._if_less(_DOUBLE(0), arguments[0], _DOUBLE(1), _DOUBLE(0))
            return self._if_less(arguments[0], _DOUBLE(0), _DOUBLE(-1), positive)
        plain = {"add": code.fadd, "multiply": code.fmul, "negate": code.fneg}
        instruction = (plain | {"if_less": self._if_less}).get(operation)
        return instruction(*arguments) if instruction else self._call(operation, *arguments)


class NativeFunctions:
    """One function for each list of formulas. The `addresses` hold as long as this object lives."""

    def __init__(self, functions: Sequence[Sequence[Node]], places: Places) -> None:
        module = ir.Module()
        for k, formulas in enumerate(functions):
            emitter = _Emitter(ir.Function(module, _SIGNATURE, f"formula{k}"), places)
            for index, value in enumerate(rewrite(formulas, emitter)):
                emitter.code.store(value, emitter.entry(len(_SIGNATURE.args) - 1, index))
            emitter.code.ret_void()
        with global_compiler_lock:  # a fork waits for it
            binding.initialize_native_target()
            binding.initialize_native_asmprinter()
            machine = binding.Target.from_triple(
                binding.get_process_triple()
            ).create_target_machine(
                binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten(), jit=True
            )
            self._engine = binding.create_mcjit_compiler(
                binding.parse_assembly(str(module)), machine
            )
            self._engine.finalize_object()
            found = [
                self._engine.get_function_address(f"formula{k}") for k in range(len(functions))
            ]
        self.addresses = np.array(found, np.int64)


def caller(size: int) -> Any:
    """An intrinsic for kernels: ``(address, arrays, rows, box)`` gives so many results.

    `arrays` is a matrix and a vector. The function sees two `rows` of the first, and the second.
    """

    def call(typing_context: Any, address: Any, arrays: Any, rows: Any, box: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pairs = zip(arrays, cgutils.unpack_tuple(builder, arguments[1]), strict=True)
            matrix, vector = (context.make_array(kind)(context, builder, x) for kind, x in pairs)
            width = builder.extract_value(matrix.shape, 1)
            starts = (
                builder.mul(row, width) for row in cgutils.unpack_tuple(builder, arguments[2])
            )
            inputs = [*(builder.gep(matrix.data, [start]) for start in starts), vector.data]
            out = cgutils.alloca_once(builder, ir.ArrayType(_DOUBLE, size))
            numbers = cgutils.unpack_tuple(builder, arguments[3])
            function = builder.inttoptr(arguments[0], _SIGNATURE.as_pointer())
            builder.call(function, [*inputs, *numbers, builder.bitcast(out, _ARRAY)])
            return builder.load(out)

        kinds = (
            types.int64,
            arrays,
            types.UniTuple(types.int64, 2),
            types.UniTuple(types.float64, 4),
        )
        return types.UniTuple(types.float64, size)(*kinds), generate

    return intrinsic(call)
