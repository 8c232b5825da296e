"""What the kernels need and numba lacks: just enough of a 128-bit integer, and prefetching."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model, typeof_impl

from polymodel.kernels._compile import OPTIONS, approximately, prefetch
from polymodel.kernels._numbers import Int128Array

_I128 = ir.IntType(128)
intrinsic: Any = extending.intrinsic  # It drops the first parameter, which a type checker misses.


class Int128(types.Type):
    """The numba type of an entry of an `Int128Array`."""

    def __init__(self) -> None:
        super().__init__(name="polymodel_int128")


@register_model(Int128)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Int128) -> None:
        super().__init__(manager, numba_type, _I128)


@typeof_impl.register(Int128Array)
def _typeof(array: Int128Array, context: Any) -> Any:
    return types.Array(Int128(), 1, "C")


def _define(operation: Callable[..., Any], result: Any, emit: Callable[..., Any]) -> None:
    """Overload a binary operator whose right side may also be an ordinary integer."""

    @intrinsic
    def instruction(typing_context: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
            return emit(builder, *(builder.sext(operand, _I128) for operand in operands))

        return result(left, right), generate

    def choose(left, right):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        if isinstance(left, Int128):
            return lambda left, right: instruction(left, right)
        return None

    overload(operation, jit_options=OPTIONS)(choose)


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.icmp_signed(symbol, left, right)


_define(operator.add, Int128(), ir.IRBuilder.add)
_define(operator.iadd, Int128(), ir.IRBuilder.add)
_define(operator.sub, Int128(), ir.IRBuilder.sub)
_define(operator.isub, Int128(), ir.IRBuilder.sub)
_define(operator.lt, types.boolean, _comparison("<"))
_define(operator.gt, types.boolean, _comparison(">"))
_define(operator.le, types.boolean, _comparison("<="))


@intrinsic
def _to_float(typing_context: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        # In two halves, since a direct conversion would call a library that may be absent.
        wide, word, real = builder.sext(operands[0], _I128), ir.IntType(64), ir.DoubleType()
        high = builder.sitofp(builder.trunc(builder.ashr(wide, _I128(64)), word), real)
        low = builder.uitofp(builder.trunc(wide, word), real)
        return builder.fadd(builder.fmul(high, real(2.0**64)), low)

    return types.float64(number), generate


@intrinsic
def _prefetch(typing_context: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        data = context.make_array(array)(context, builder, operands[0]).data
        offset = context.cast(builder, operands[1], index, types.intp)
        address = builder.bitcast(builder.gep(data, [offset]), cgutils.voidptr_t)
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(hint, [address, word(0), word(3), word(1)])  # to read, often, as data
        return context.get_dummy_value()

    return types.none(array, index), generate


overload(approximately, jit_options=OPTIONS)(lambda number: lambda number: _to_float(number))
overload(prefetch, jit_options=OPTIONS)(
    lambda array, index: lambda array, index: _prefetch(array, index)
)
