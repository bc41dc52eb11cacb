"""Names for the array types in use."""

from typing import Any

from numpy.typing import NDArray

# The element types are for the reader: NumPy's own annotations differ too much between the
# versions that we support to hold them to it.
Floats = NDArray[Any]
Indices = NDArray[Any]
