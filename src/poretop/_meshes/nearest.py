"""Searches for the nearest of many points."""

from typing import Any

from numpy.typing import NDArray


def search_tree(points: NDArray[Any]) -> Any:
    """A k-d tree that splits in the middle.

    SciPy's default, a split at the median, never ends at a median of 0 if another library has made
    the processor flush tiny numbers to zero.
    """
    from scipy.spatial import KDTree

    return KDTree(points, balanced_tree=False)
