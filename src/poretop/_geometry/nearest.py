"""Searches for the nearest of many points."""

from typing import Any

from numpy.typing import NDArray


def search_tree(points: NDArray[Any]) -> Any:
    """A k-d tree that splits in the middle.

    Compiled kernels make the processor flush tiny numbers to zero. SciPy's default, a split at the
    median, then never ends if that median is a coordinate of 0.
    """
    from scipy.spatial import KDTree

    return KDTree(points, balanced_tree=False)
