"""What the kernels need and numba lacks: bare arrays, 128-bit integers, and prefetching.

Each operation is given as a rule for its type and the instructions that do it. An overload written
in Python would be shorter, but each of those costs a run of the compiler.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models

from polymodel.kernels._primitives import as_float, is_whole, on_grid, prefetch

_WIDE, _WORD, _REAL = ir.IntType(128), ir.IntType(64), ir.DoubleType()


class Int128(types.Type):
    """An integer with just sums and comparisons, whose right side may be an ordinary one."""

    def __init__(self) -> None:
        super().__init__(name="polymodel_int128")


class Row(types.Type):
    """An array as an address and a length. Its integers are read as 64 bits, unless wider."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        self.entry = types.int64 if isinstance(dtype, types.Integer) else dtype
        super().__init__(name=f"polymodel_row_{dtype}")


int128 = Int128()


@extending.register_model(Int128)
class _Int128Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Int128) -> None:
        super().__init__(manager, kind, _WIDE)


@extending.register_model(Row)
class _RowModel(models.StructModel):
    def __init__(self, manager: Any, kind: Row) -> None:
        super().__init__(
            manager, kind, [("data", types.CPointer(kind.dtype)), ("size", types.intp)]
        )


@extending.unbox(Row)
def _unbox(kind: Row, value: Any, c: Any) -> Any:
    whole = types.Array(kind.dtype, 1, "C")
    native = c.unbox(whole, value)
    array = c.context.make_array(whole)(c.context, c.builder, native.value)
    row = cgutils.make_anonymous_struct(c.builder, [array.data, array.nitems])
    return extending.NativeValue(row, native.is_error)


def _define(function: Any, first: Any, typer: Callable[..., Any]) -> Callable[..., Any]:
    """Declare a function's type for one kind of first argument. Decorates its instructions."""
    extending.type_callable(function)(lambda context: typer)
    return extending.lower_builtin(function, first, types.VarArg(types.Any))


def _address(builder: Any, operands: Any) -> Any:
    return builder.gep(builder.extract_value(operands[0], 0), [operands[1]], inbounds=True)


def _indexes(row: Any, index: Any) -> bool:
    return isinstance(row, Row) and types.unliteral(index) == types.int64


@_define(len, Row, lambda row: types.intp if isinstance(row, Row) else None)
def _length(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
    return builder.extract_value(operands[0], 1)


@_define(operator.getitem, Row, lambda row, i: row.entry if _indexes(row, i) else None)
def _read(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
    row = signature.args[0]
    value = context.unpack_value(builder, row.dtype, _address(builder, operands), _alignment(row))
    return context.cast(builder, value, row.dtype, row.entry)


@_define(operator.setitem, Row, lambda row, i, value: types.none if _indexes(row, i) else None)
def _write(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
    row, _, given = signature.args
    value = context.cast(builder, operands[2], given, row.dtype)
    context.pack_value(builder, row.dtype, value, _address(builder, operands), _alignment(row))
    return context.get_dummy_value()


def _alignment(row: Row) -> int | None:
    return 8 if row.dtype == int128 else None


@_define(prefetch, Row, lambda row, i: types.none)
def _prefetch(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
    address, flag = builder.bitcast(_address(builder, operands), cgutils.voidptr_t), ir.IntType(32)
    kind = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
    hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(hint, [address, flag(0), flag(3), flag(1)])  # to read, often, as data
    return context.get_dummy_value()


@_define(is_whole, types.Float, lambda value: types.boolean)
def _is_whole(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
    floor = builder.module.declare_intrinsic("llvm.floor", [_REAL])
    return builder.fcmp_ordered("==", builder.call(floor, operands), operands[0])


def _binary(operation: Any, result: Any, emit: Callable[..., Any]) -> None:
    @_define(operation, Int128, lambda left, right: result if left == int128 else None)
    def instructions(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return emit(builder, *(builder.sext(operand, _WIDE) for operand in operands))


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, left, right: builder.icmp_signed(symbol, left, right)


_binary(operator.add, int128, ir.IRBuilder.add)
_binary(operator.iadd, int128, ir.IRBuilder.add)
_binary(operator.sub, int128, ir.IRBuilder.sub)
_binary(operator.isub, int128, ir.IRBuilder.sub)
_binary(operator.lt, types.boolean, _comparison("<"))
_binary(operator.gt, types.boolean, _comparison(">"))
_binary(operator.le, types.boolean, _comparison("<="))
_binary(operator.ge, types.boolean, _comparison(">="))


@_define(operator.neg, Int128, lambda number: int128 if number == int128 else None)
def _negate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
    return builder.neg(operands[0])


# Wide numbers are converted in two halves, since LLVM would call a library that may be absent.


@_define(on_grid, Row, lambda like, value, scale: like.entry)
def _on_grid(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
    scaled = builder.fmul(operands[1], operands[2])
    if signature.return_type != int128:
        return builder.fptosi(scaled, _WORD)
    high = builder.fptosi(builder.fdiv(scaled, _REAL(2.0**63)), _WORD)
    low = builder.fsub(scaled, builder.fmul(builder.sitofp(high, _REAL), _REAL(2.0**63)))
    shifted = builder.shl(builder.sext(high, _WIDE), _WIDE(63))
    return builder.add(shifted, builder.sext(builder.fptosi(low, _WORD), _WIDE))


@_define(as_float, types.Any, lambda number, scale: types.float64)
def _as_float(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
    number, scale = operands
    low = builder.trunc(number, _WORD)  # signed, so that a small negative number does not cancel
    value = builder.sitofp(low, _REAL)
    if signature.args[0] == int128:
        high = builder.ashr(builder.sub(number, builder.sext(low, _WIDE)), _WIDE(64))
        high = builder.sitofp(builder.trunc(high, _WORD), _REAL)
        value = builder.fadd(builder.fmul(high, _REAL(2.0**64)), value)
    return builder.fdiv(value, scale)
