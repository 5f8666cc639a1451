"""The type of every array of real numbers."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
FLOAT = np.dtype(float)


def first_where(flags: NDArray[np.bool_] | np.bool_) -> int | None:
    """The index of the first that is true, or None."""
    return int(flags.argmax()) if flags.any() else None
