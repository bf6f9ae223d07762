"""The few machine operations for which numba has no word."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from tailwatch._jit import Table, inline

_CACHE_LINE = 64


@intrinsic  # type: ignore[untyped-decorator]
def pointer(context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], cgutils.voidptr_t)

    return types.voidptr(types.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def call(context: Any, address: Any, x: Any, choice: Any) -> Any:
    """Call the C function of a double and an integer at an address."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        function = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), ir.IntType(64)])
        return builder.call(builder.inttoptr(arguments[0], function.as_pointer()), arguments[1:])

    return types.float64(types.int64, types.float64, types.int64), generate


@inline
def prefetch(table: Table, row: int) -> None:
    """Start fetching a row into the processor's cache, without waiting for it."""
    start = int(table.ctypes.data) + row * table.strides[0]
    for offset in range(0, table.strides[0], _CACHE_LINE):
        _prefetch(pointer(start + offset))


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(context: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        word = cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_writing, soon, data = word(1), word(3), word(1)
        builder.call(function, [arguments[0], for_writing, soon, data])

    return types.void(types.voidptr), generate
