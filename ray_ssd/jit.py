"""Building blocks for kernels that vectorise and give the same bits on every machine.

Kernels never use fast-math: it would let the vector body and the scalar tail of a loop round
differently, and a result would then depend on the block size. They fuse multiply-adds by name
instead, and take log and exp from here, because a call to the C library stops a loop from vectorising.
"""

import inspect
import math
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import types
from numba.core import caching, cgutils
from numba.extending import intrinsic

from ray_ssd.sources import fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])


class _Fingerprinted(caching.CompileResultCacheImpl):
    """Numba watches only a kernel's own file, though it compiles in helpers and constants from others."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._file = Path(inspect.getfile(function))
        super().__init__(function)

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return super().get_filename_base(f"{fullname}-{fingerprint(self._file)}", abiflags)


class _Cache(caching.FunctionCache):
    _impl_class = _Fingerprinted


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, once per machine and version of the code that it can reach.

    Numba keeps the result beside the source, or in the user's cache folder if that is read-only.
    """
    compiled = numba.njit(error_model="numpy")(function)
    with suppress(RuntimeError, OSError):  # Neither can be written, or the source is not in a file.
        compiled._cache = _Cache(function)
    return cast(Function, compiled)


def inline(function: Function) -> Function:
    """Compile a scalar function into the kernels that call it."""
    return cast(Function, numba.njit(forceinline=True, error_model="numpy")(function))


@intrinsic
def fma(_context: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c, rounded once, in the precision of `a`."""
    return a(a, a, a), lambda _c, builder, _s, args: builder.fma(*args)


def _reinterpret(source: Any, target: Any) -> Any:
    def typer(_context: Any, value: Any) -> Any:
        return target(source), lambda c, builder, _s, args: builder.bitcast(args[0], c.get_value_type(target))

    return intrinsic(typer)


single_to_bits = _reinterpret(types.float32, types.int32)
bits_to_single = _reinterpret(types.int32, types.float32)
double_to_bits = _reinterpret(types.float64, types.int64)
bits_to_double = _reinterpret(types.int64, types.float64)


@intrinsic
def polynomial(_context: Any, x: Any, coefficients: Any) -> Any:
    """A polynomial in the precision of `x`, from a tuple of coefficients, constant term first.

    Estrin's scheme, because the processor would idle through Horner's chain of dependent steps.
    """

    def build(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        terms = [
            context.cast(builder, builder.extract_value(args[1], i), kind, x)
            for i, kind in enumerate(coefficients)
        ]
        power = args[0]
        while len(terms) > 1:
            pairs = [
                builder.fma(high, power, low) for low, high in zip(terms[::2], terms[1::2], strict=False)
            ]
            terms, power = pairs + terms[2 * len(pairs) :], builder.fmul(power, power)
        return terms[0]

    return x(x, coefficients), build


@intrinsic
def local_matrix(_context: Any, side: Any) -> Any:
    """Room on the stack for a flat square matrix, as wide as the tuple `side` is long.

    Unlike an array, it can dissolve into registers.
    """

    def build(context: Any, builder: Any, _signature: Any, _args: Any) -> Any:
        return cgutils.alloca_once(builder, context.get_value_type(types.float64), size=len(side) ** 2)

    return types.CPointer(types.float64)(side), build


_LOG_2 = math.log(2)
_ATANH = tuple(2 / k for k in range(1, 18, 2))
_ATANH_SINGLE = _ATANH[:5]
_EXP = tuple(1 / math.factorial(k) for k in range(12))
# Adding this rounds a float64 to a whole number, which its last bits then hold.
_ROUNDER = 1.5 * 2.0**52


@inline
def log_double(x: float) -> float:
    """The logarithm of a positive, normal float64, to a relative error of 2e-15."""
    # x = 2^k·m with m in [√½, √2), and log m = 2·atanh((m − 1)/(m + 1)).
    bits = double_to_bits(x)
    k = (bits - 0x3FE6A09E667F3BCD) >> 52
    m = bits_to_double(bits - (k << 52))
    s = (m - 1.0) / (m + 1.0)
    return fma(np.float64(np.int32(k)), _LOG_2, s * polynomial(s * s, _ATANH))


@inline
def log_single(x: np.float32) -> np.float32:
    """The same for a float32, to a relative error of 3e-7, and for twice as many numbers at a time."""
    bits = single_to_bits(x)
    k = np.int32(np.int32(bits - np.int32(0x3F3504F3)) >> np.int32(23))
    m = bits_to_single(np.int32(bits - np.int32(k << np.int32(23))))
    s = (m - np.float32(1)) / (m + np.float32(1))
    return fma(np.float32(k), _LOG_2, s * polynomial(s * s, _ATANH_SINGLE))


@inline
def exp_double(x: float) -> float:
    """e^x to a relative error of 1e-13, with x held within ±700."""
    x = min(max(x, -700.0), 700.0)
    rounded = fma(x, 1 / _LOG_2, _ROUNDER)
    power_of_two = bits_to_double((double_to_bits(rounded) + 1023) << 52)
    return power_of_two * polynomial(fma(_ROUNDER - rounded, _LOG_2, x), _EXP)
