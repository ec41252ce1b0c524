"""Writes a `.vtu` file. Writing through meshio takes five times as long, for a tenth less size."""

import base64
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any
from xml.sax.saxutils import quoteattr

import numpy as np
from numpy.typing import NDArray

from poretop._files import atomic

Array = NDArray[Any]
VTK_TYPES = {"line": 3, "triangle": 5, "quad": 9, "tetra": 10, "hexahedron": 12}
BLOCK = 2**20  # bytes that are compressed together


def _data_array(name: str, values: Array) -> Iterator[bytes]:
    values = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
    kind = {"f": "Float", "i": "Int", "u": "UInt"}[values.dtype.kind] + str(8 * values.itemsize)
    columns = f' NumberOfComponents="{values.shape[1]}"' if values.ndim == 2 else ""
    yield f'<DataArray type="{kind}" Name={quoteattr(name)}{columns} format="binary">'.encode()
    data = values.ravel().view(np.uint8).data
    blocks = [zlib.compress(data[at : at + BLOCK], 1) for at in range(0, len(data), BLOCK)]
    header = [len(blocks), BLOCK, len(data) - BLOCK * max(len(blocks) - 1, 0), *map(len, blocks)]
    yield base64.b64encode(np.array(header, "<u4").tobytes())
    yield base64.b64encode(b"".join(blocks))
    yield b"</DataArray>\n"


def write_vtu(
    path: Path,
    points: Array,
    kind: str,
    cells: Array,
    point_data: Mapping[str, Array],
    cell_data: Mapping[str, Array],
) -> None:
    """Write 3D points, and cells of one kind, which is named as in meshio."""
    count, corners = cells.shape
    sections = {
        "Points": {"Points": points},
        "Cells": {
            "connectivity": cells.ravel(),
            "offsets": corners * np.arange(1, count + 1, dtype=cells.dtype),
            "types": np.full(count, VTK_TYPES[kind], dtype=np.uint8),
        },
        "PointData": point_data,
        "CellData": cell_data,
    }
    with atomic(path) as scratch, scratch.open("wb") as stream:
        stream.write(
            '<?xml version="1.0"?>\n<VTKFile type="UnstructuredGrid" version="0.1" '
            'byte_order="LittleEndian" compressor="vtkZLibDataCompressor">\n<UnstructuredGrid>\n'
            f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="{count}">\n'.encode()
        )
        for section, arrays in sections.items():
            stream.write(f"<{section}>\n".encode())
            for name, values in arrays.items():
                stream.writelines(_data_array(name, values))
            stream.write(f"</{section}>\n".encode())
        stream.write(b"</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")
