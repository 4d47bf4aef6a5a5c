"""Operations on many steps at once, in LLVM's portable vectors. numba finds none of them by itself."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from cpsched.solver.lists.kernels.layout import SIGHT, STRIDE
from cpsched.support.arrays import Ints

_WORD = ir.IntType(64)


def _steps(context: Any, builder: Any, signature: Any, arguments: Any, count: int) -> Any:
    """A pointer to `count` steps, from the first three arguments: the room, a word and a step."""
    kind = signature.args[0]
    room = context.make_array(kind)(context, builder, arguments[0])
    first = cgutils.get_item_pointer(context, builder, kind, room, arguments[1:3])
    return builder.bitcast(first, ir.VectorType(_WORD, count).as_pointer())


def _repeated(builder: Any, value: Any, count: int) -> Any:
    vector = builder.insert_element(ir.VectorType(_WORD, count)(None), value, _WORD(0))
    return builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), count)(None))


def _fitting(_: Any, room: Any, word: Any, step: Any, usage: Any, guards: Any) -> Any:
    """A bit for each of the SIGHT steps from `step` on, set if the usage fits there."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        steps = builder.load(_steps(context, builder, signature, arguments, SIGHT), align=8)
        usage, guards = (_repeated(builder, value, SIGHT) for value in arguments[3:])
        fits = builder.icmp_unsigned("==", builder.and_(builder.sub(steps, usage), guards), guards)
        return builder.zext(builder.bitcast(fits, ir.IntType(SIGHT)), _WORD)

    return types.int64(room, *[types.int64] * 4), build


def _book(_: Any, room: Any, word: Any, step: Any, usage: Any, length: Any) -> Any:
    """Take the usage out of `length` steps from `step` on, but of no more than STRIDE."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        steps, vector = _steps(context, builder, signature, arguments, STRIDE), ir.VectorType(_WORD, STRIDE)
        usage, length = (_repeated(builder, value, STRIDE) for value in arguments[3:])
        taken = builder.select(
            builder.icmp_signed("<", vector(list(range(STRIDE))), length), usage, vector(None)
        )
        builder.store(builder.sub(builder.load(steps, align=8), taken), steps, align=8)
        return context.get_dummy_value()

    return types.none(room, *[types.int64] * 4), build


def _lowest_bit(_: Any, bits: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.false_bit)

    return types.int64(types.int64), build


fitting = cast(Callable[[Ints, int, int, int, int], int], intrinsic(_fitting))
book = cast(Callable[[Ints, int, int, int, int], None], intrinsic(_book))
lowest_bit = cast(Callable[[int], int], intrinsic(_lowest_bit))
