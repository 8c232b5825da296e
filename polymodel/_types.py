"""Type aliases shared by every layer."""

from collections.abc import Hashable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Label: TypeAlias = Hashable
Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Bools: TypeAlias = NDArray[np.bool_]

#: A scalar, a sequence in ground order, or a mapping or pandas Series matched by label.
Vector: TypeAlias = Any
