"""The compiled extension, and the passing of NumPy arrays to it."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from bfam.engine.field._kernel import ffi, lib

__all__ = ["Residues", "Words", "ffi", "lib", "pointer"]

Residues: TypeAlias = NDArray[np.uint64]
Words: TypeAlias = NDArray[np.uint32]


def pointer(array: NDArray[Any]) -> Any:
    """A C pointer to a contiguous array of integers. The call that takes it checks their type."""
    return ffi.from_buffer(f"{array.dtype.name}_t[]", array)
