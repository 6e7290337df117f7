"""How every hot loop of the project is compiled."""

import inspect
import threading
from collections.abc import Callable
from functools import update_wrapper
from types import MethodType
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from power.machine.fingerprints import of_arguments

if TYPE_CHECKING:
    from power.machine.cache import Entry

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]

# Conversions within kernels, whose annotations know only `int` and `float`. numba compiles a
# kernel anew for each constant that it is given, so the long ones are given theirs through these.
as_int64 = cast(Callable[[Any], int], np.int64)
as_bool = cast(Callable[[Any], bool], np.bool_)
as_single = cast(Callable[[Any], float], np.float32)

_Function = TypeVar("_Function", bound=Callable[..., object])
_Result = TypeVar("_Result")


class Kernel:
    """Python calls its entry, which is cached, and other kernels call its part.

    numba is slow to import, and is not needed until a kernel is called.
    """

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        # The wrapper for callers in C would generate each kernel's code a second time.
        self.options = {"no_cfunc_wrapper": True, "error_model": "numpy", **options}
        self.py_func = function
        self._entries: dict[str, Entry] = {}  # by the fingerprint of the arguments
        self._loaded: dict[tuple[type, ...], Entry] = {}  # by their classes, which is quicker
        self._loading = threading.Lock()

    def load(self, arguments: tuple[object, ...]) -> Callable[..., Any]:
        from power.machine.cache import Entry
        from power.machine.parts import config

        if config.DISABLE_JIT:
            return lambda *given: self.py_func(*map(_as_in_kernels, given))
        with self._loading:
            if (kinds := of_arguments(arguments)) not in self._entries:
                self._entries[kinds] = Entry(self.py_func, self.options | {"nogil": True}, kinds)
            compiled = self._entries[kinds].load(arguments)
            self._loaded[tuple(map(type, arguments))] = self._entries[kinds]
        return compiled

    def __call__(self, *arguments: object, **keywords: object) -> Any:
        if keywords or len(arguments) != self.py_func.__code__.co_argcount:
            bound = inspect.signature(self.py_func).bind(*arguments, **keywords)
            bound.apply_defaults()
            arguments = bound.args
        if (entry := self._loaded.get(tuple(map(type, arguments)))) is None:
            return self.load(arguments)(*arguments)
        result = entry.dispatcher(*arguments)
        entry.seal()
        return result

    def __get__(self, owner: object, _: type | None = None) -> Any:
        return self if owner is None else MethodType(self, owner)


def _as_in_kernels(value: Any) -> Any:
    """For a kernel that runs as plain Python: the fields of its records are attributes."""
    if isinstance(value, np.ndarray) and value.dtype.names:
        return value.view(np.recarray)
    return value._make(map(_as_in_kernels, value)) if hasattr(value, "_make") else value


def _compiled(function: _Function, **options: object) -> _Function:
    return cast(_Function, Kernel(function, options))


def fixed(function: Callable[..., _Result], *samples: object) -> Callable[..., _Result]:
    """A kernel for arguments of just these types, which it does not take the time to check."""
    return cast(Kernel, function).load(samples)


def kernel(function: _Function) -> _Function:
    """Compile on first use and cache on disk. Threads may run kernels side by side."""
    return _compiled(function)


def inner_kernel(function: _Function) -> _Function:
    """A kernel for inner loops, inlined where it is called. It may not make or return an array.

    It keeps no reference counts, which for a tuple of arrays cost more than the arithmetic.
    numba documents `_nrt` under `register_jitable`.
    """
    return _compiled(function, forceinline=True, _nrt=False)


def shared_kernel(function: _Function) -> _Function:
    """Like an inner kernel, but too long to be copied into each of its callers."""
    return _compiled(function, _nrt=False)


def pasted_kernel(function: _Function) -> _Function:
    """An inner kernel that calls long ones. Its source is pasted into each caller.

    Compiled by itself, it would compile all that it calls once more.
    """
    return _compiled(function, inline="always", _nrt=False)
