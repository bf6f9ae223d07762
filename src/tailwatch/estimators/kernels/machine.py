"""The few machine operations for which numba has no word."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from tailwatch._jit import Floats, Table, inline, kernel

_CACHE_LINE = 64
_LANES = 16

ROUNDER = 1.5 * 2**52
"""Added to a small number, it leaves the nearest integer in the last bits."""


@intrinsic  # type: ignore[untyped-decorator]
def pointer(context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], cgutils.voidptr_t)

    return types.voidptr(types.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def load(context: Any, address: Any, index: Any) -> Any:
    """One of the doubles at an address."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = builder.inttoptr(arguments[0], ir.DoubleType().as_pointer())
        return builder.load(builder.gep(start, [arguments[1]]))

    return types.float64(types.int64, types.int64), generate


@intrinsic  # type: ignore[untyped-decorator]
def call(context: Any, address: Any, x: Any, choice: Any) -> Any:
    """Call the C function of a double and an integer at an address."""
    return types.float64(types.int64, types.float64, types.int64), _call_at_address


@intrinsic  # type: ignore[untyped-decorator]
def call_update(
    context: Any, address: Any, state: Any, parameters: Any, loss: Any, gain: Any
) -> Any:
    """Call a C function of the addresses of two records, and of two doubles."""
    return types.void(*[types.int64] * 3, types.float64, types.float64), _call_at_address


@intrinsic  # type: ignore[untyped-decorator]
def call_read(context: Any, address: Any, state: Any, parameters: Any) -> Any:
    """Call a C function of the addresses of two records, which gives a double."""
    return types.float64(*[types.int64] * 3), _call_at_address


def _call_at_address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address, *others = arguments
    result = context.get_value_type(signature.return_type)
    function = ir.FunctionType(result, [argument.type for argument in others])
    return builder.call(builder.inttoptr(address, function.as_pointer()), others)


@intrinsic  # type: ignore[untyped-decorator]
def multiply_add(context: Any, x: Any, y: Any, z: Any) -> Any:
    """x·y + z, in one step if the processor has one."""
    return _of_doubles("llvm.fmuladd.f64", 3)


@intrinsic  # type: ignore[untyped-decorator]
def greater(context: Any, x: Any, y: Any) -> Any:
    """As `max`, but a loop of these is vectorized. Neither may be NaN."""
    return _of_doubles("llvm.maxnum.f64", 2, "nnan", "nsz")


@intrinsic  # type: ignore[untyped-decorator]
def lesser(context: Any, x: Any, y: Any) -> Any:
    """The same for `min`."""
    return _of_doubles("llvm.minnum.f64", 2, "nnan", "nsz")


def _of_doubles(name: str, count: int, *flags: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()] * count)
        function = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(function, arguments, fastmath=flags)

    return types.float64(*[types.float64] * count), generate


@intrinsic  # type: ignore[untyped-decorator]
def power_of_two(context: Any, exponent: Any) -> Any:
    """For a whole number from −1022 to 1023, held as a float. For −1023 it is 0."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double, word = ir.DoubleType(), ir.IntType(64)
        biased = builder.bitcast(builder.fadd(arguments[0], double(ROUNDER + 1023)), word)
        return builder.bitcast(builder.shl(biased, word(52)), double)

    return types.float64(types.float64), generate


@kernel
def dot(one: Floats, other: Floats, size: int) -> float:
    """Of the first elements of two contiguous arrays.

    It is vectorized, but adds in the same order on every processor. With ``fastmath`` it would not.
    """
    blocks = size // _LANES
    total: float = _dot_of_blocks(one.ctypes.data, other.ctypes.data, blocks)
    for index in range(blocks * _LANES, size):
        total += one[index] * other[index]
    return total


@intrinsic  # type: ignore[untyped-decorator]
def _dot_of_blocks(context: Any, one: Any, other: Any, blocks: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, word = ir.VectorType(ir.DoubleType(), _LANES), cgutils.int32_t
        starts = [builder.inttoptr(address, vector.as_pointer()) for address in arguments[:2]]
        running = cgutils.alloca_once_value(builder, vector(None))
        with cgutils.for_range(builder, arguments[2]) as loop:
            factors = [builder.load(builder.gep(start, [loop.index]), align=8) for start in starts]
            builder.store(builder.fadd(builder.load(running), builder.fmul(*factors)), running)
        sums, half = builder.load(running), _LANES
        while half := half // 2:
            upper = ir.VectorType(word, _LANES)([(lane + half) % _LANES for lane in range(_LANES)])
            sums = builder.fadd(sums, builder.shuffle_vector(sums, sums, upper))
        return builder.extract_element(sums, word(0))

    return types.float64(types.uintp, types.uintp, types.int64), generate


@inline
def prefetch(table: Table, row: int) -> None:
    """Start fetching a row into the processor's cache, without waiting for it."""
    start = int(table.ctypes.data) + row * table.strides[0]
    for offset in range(0, table.strides[0], _CACHE_LINE):
        _prefetch(pointer(start + offset))


@intrinsic  # type: ignore[untyped-decorator]
def _prefetch(context: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        word = cgutils.int32_t
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for_writing, soon, data = word(1), word(3), word(1)
        builder.call(function, [arguments[0], for_writing, soon, data])

    return types.void(types.voidptr), generate
