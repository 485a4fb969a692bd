"""The compiled extension, and the passing of NumPy arrays to it."""

from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bfam.engine.field._kernel import ffi, lib

__all__ = ["Residues", "Words", "ffi", "lib", "pointer"]

Residues: TypeAlias = NDArray[np.uint64]
Words: TypeAlias = NDArray[np.uint32]


def pointer(array: NDArray[Any]) -> Any:
    """A C pointer to a contiguous array of integers. The call that takes it checks their type."""
    return ffi.from_buffer(_array_type(array.dtype), array)


@cache
def _array_type(dtype: np.dtype[Any]) -> Any:
    return ffi.typeof(f"{dtype.name}_t[]")
