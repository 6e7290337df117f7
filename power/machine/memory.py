"""Memory that has been freed, but not yet given back."""

import ctypes
from contextlib import suppress


def release_freed() -> None:
    """glibc keeps what a finished thread has freed, where no other thread can use it."""
    with suppress(AttributeError, OSError, TypeError):  # another C library has no such call
        ctypes.CDLL(None).malloc_trim(0)
