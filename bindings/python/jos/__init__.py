"""Three-party secure computation on columns.

>>> import jos, numpy as np
>>> jos.eval("y = a < b", {"a": np.array([1, 5]), "b": np.array([2, 3])})["y"]
array([ True, False])
"""

from ._api import Party, decrypt, encrypt, eval, explain, simd, sql
from ._errors import Error, InputError, RunError
from ._native import Half, __version__

__all__ = [
    "Error",
    "Half",
    "InputError",
    "Party",
    "RunError",
    "__version__",
    "decrypt",
    "encrypt",
    "eval",
    "explain",
    "simd",
    "sql",
]
