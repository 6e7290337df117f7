"""A kernel as other kernels call it: a part, which is compiled into each of its callers."""

from functools import cache
from types import FunctionType
from typing import Any

import numba
from numba.extending import typeof_impl

from power.machine.compiled import Kernel

config: Any = numba.config  # its settings are made as it is imported, so its stubs lack them


@typeof_impl.register(Kernel)
def _(called: Kernel, _context: Any) -> Any:
    return numba.typeof(_part(called))


@cache
def _part(called: Kernel) -> Any:
    options: dict[str, Any] = called.options | {"no_cpython_wrapper": True}
    return numba.njit(for_numba(called.py_func), **options)


def for_numba(function: FunctionType) -> FunctionType:
    """A copy that sees the kernels to paste as numba's own objects, as it pastes no others."""
    scope = dict(function.__globals__)
    for name in function.__code__.co_names:
        if isinstance(called := scope.get(name), Kernel) and "inline" in called.options:
            scope[name] = _part(called)
    return FunctionType(function.__code__, scope, None, function.__defaults__, function.__closure__)
