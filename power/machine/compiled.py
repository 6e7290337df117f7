"""How every hot loop of the project is compiled."""

from collections.abc import Callable
from contextlib import nullcontext, suppress
from typing import Any, TypeVar, cast

import numpy as np
from numba.core.registry import CPUDispatcher
from numpy.typing import NDArray

from power.machine.cache import KernelCache
from power.machine.parts import Part

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]

# Conversions within kernels, whose annotations know only `int` and `float`.
as_int64 = cast(Callable[[Any], int], np.int64)
as_single = cast(Callable[[Any], float], np.float32)

_Function = TypeVar("_Function", bound=Callable[..., object])
_Result = TypeVar("_Result")


class _Kernel(CPUDispatcher):
    """Python calls it, and kernels call its part."""

    part: Any  # a `Part`
    _cache: KernelCache

    def compile(self, signature: Any) -> Any:
        with self._cache.turn() if isinstance(self._cache, KernelCache) else nullcontext():
            return super().compile(signature)

    @property
    def _numba_type_(self) -> Any:
        return self.part._numba_type_


def _compiled(function: _Function, **options: bool) -> _Function:
    # The wrapper for callers in C would generate each kernel's code a second time.
    common = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    compiled = _Kernel(function, targetoptions=common | {"nogil": True})
    compiled.part = Part(function, common)
    with suppress(RuntimeError):  # there is no folder that a cache could be written to
        compiled._cache = KernelCache(function)
    return cast(_Function, compiled)


def fixed(function: Callable[..., _Result], *samples: object) -> Callable[..., _Result]:
    """A kernel for arguments of just these types, which it does not take the time to check."""
    compiled = cast(_Kernel, function)
    types = tuple(map(compiled.typeof_pyval, samples))
    known = compiled.overloads.get(types)
    return cast(Callable[..., _Result], known.entry_point if known else compiled.compile(types))


def kernel(function: _Function) -> _Function:
    """Compile on first use and cache on disk. Threads may run kernels side by side."""
    return _compiled(function)


def inner_kernel(function: _Function) -> _Function:
    """A kernel for inner loops, inlined where it is called. It may not make or return an array.

    It keeps no reference counts, which for a tuple of arrays cost more than the arithmetic.
    """
    return _compiled(function, forceinline=True, _nrt=False)


def shared_kernel(function: _Function) -> _Function:
    """Like an inner kernel, but too long to be copied into each of its callers."""
    return _compiled(function, _nrt=False)
