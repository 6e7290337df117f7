"""The disk cache of compiled kernels, which mends itself.

numba's own cache notices a change in a kernel's file only, though a kernel holds the code of all
that it calls. Here each entry is named for a digest of everything that went into it, so an entry
is either right or never looked up. A damaged one counts as missing.
"""

import hashlib
import pickle
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from filelock import FileLock
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.dispatcher import Dispatcher
from numba.core.serialize import dumps


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _described(value: Any) -> object:
    """A constant as the compiler sees it, the same in every process."""
    if isinstance(value, Dispatcher):
        return _fingerprint(value.py_func), sorted(value.targetoptions.items())
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, _described(value.co_consts)
    if isinstance(value, tuple):
        return [_described(item) for item in value]
    if isinstance(value, frozenset):
        return sorted(map(repr, value))
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, ModuleType) or callable(value):
        name = getattr(value, "__name__", "")
        fields = getattr(value, "_fields", ()), getattr(value, "_field_defaults", {})
        return name, *fields, *_methods(value)
    return value


def _methods(kind: Any) -> list[object]:
    """Of a named tuple, those that are kernels."""
    members = vars(kind).values() if hasattr(kind, "_fields") else ()
    return [_described(member) for member in members if isinstance(member, Dispatcher)]


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


@cache
def _fingerprint(function: FunctionType) -> str:
    """Of its code and of the kernels and constants that it uses, which it must import by name."""
    scope, names = function.__globals__, dict.fromkeys(_names(function.__code__))
    used = [_described(scope[name]) for name in names if name in scope]
    return _digest(_described(function.__code__), function.__defaults__, used)


def _fields(types: Any) -> list[object]:
    """numba's name for a named tuple leaves out its fields and methods."""
    return [
        (_described(getattr(each, "instance_class", None)), _fields(getattr(each, "types", ())))
        for each in types
    ]


class KernelCache(FunctionCache):
    def _place(self) -> tuple[str, str]:
        """How the names of all the kernel's files begin, and how those of its present code do."""
        function = self._py_func
        kernel = f"{function.__module__.rpartition('.')[2]}.{function.__name__}-"
        return kernel, f"{kernel}{_fingerprint(function)}-"

    def _entry(self, signature: Any, codegen: Any) -> IndexDataCacheFile:
        """A file for each signature, so that processes can compile side by side."""
        types = getattr(signature, "args", signature)
        build = _digest(str(types), _fields(types), codegen.magic_tuple(), sys.version)
        return IndexDataCacheFile(self._cache_path, self._place()[1] + build, None)

    @contextmanager
    def turn(self) -> Iterator[None]:
        """While one process compiles a kernel, the others wait for it. A death frees the lock."""
        with ExitStack() as held:
            with suppress(OSError, NotImplementedError):  # without it, each compiles for itself
                held.enter_context(FileLock(Path(self._cache_path, f"{self._place()[0]}lock")))
            yield

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        # Whatever is wrong with the files, compiling again mends it.
        with suppress(Exception):
            checksum, data = self._entry(signature, context.codegen()).load("kernel")
            if hashlib.sha256(data).digest() == checksum:
                return self._impl.rebuild(context, pickle.loads(data))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not self._impl.check_cachable(compiled):
            return
        data, entry = dumps(self._impl.reduce(compiled)), self._entry(signature, compiled.codegen)
        kernel, present = self._place()
        with suppress(OSError):  # a full disk costs only the next start
            self._impl.locator.ensure_cache_path()
            for file in Path(self._cache_path).glob(f"{kernel}*.nb[ic]"):
                if not file.name.startswith(present):
                    file.unlink(missing_ok=True)
            entry.flush()
            entry.save("kernel", (hashlib.sha256(data).digest(), data))
