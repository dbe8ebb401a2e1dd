"""Scratch memory on the stack, since kernels do not allocate."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


def stack_buffer(kind: str, size: int) -> Any:
    """A function that gives the kernel calling it `size` numbers of type `kind`; the first is 1."""
    number = getattr(types, kind)

    def allocate(typing_context: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            word = context.get_value_type(number)
            buffer = cgutils.alloca_once(builder, word, size=size)
            builder.store(word(1), buffer)
            return buffer

        return types.CPointer(number)(), generate

    return intrinsic(allocate)


def stack_buffer_like(size: int) -> Any:
    """The same, with numbers of the type of its argument, none of which is set."""

    def allocate(typing_context: Any, example: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return cgutils.alloca_once(builder, context.get_data_type(example), size=size)

        return types.CPointer(example)(example), generate

    return intrinsic(allocate)
