"""Searches for the nearest of many points."""

from typing import Any

from numpy.typing import NDArray


def search_tree(points: NDArray[Any], from_afar: bool = False) -> Any:
    """A k-d tree that splits in the middle.

    SciPy's default, a split at the median, never ends at a median of 0 if another library has made
    the processor flush tiny numbers to zero. A search `from_afar` finds many points nearly as close
    as the nearest, which is quicker in large leaves.
    """
    from scipy.spatial import KDTree

    if from_afar:
        return KDTree(points, leafsize=128, compact_nodes=False, balanced_tree=False)
    return KDTree(points, balanced_tree=False)
