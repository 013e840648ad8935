"""Regular meshes, in which every link has the length 1 and the same rate."""

import numpy as np

from coordinator.formats.shape_names import Shape
from coordinator.world.mesh import Mesh


def shaped_mesh(shape: Shape, rate: float) -> Mesh:
    """A ring's nodes go clockwise from the top, and a grid's row by row from the top left."""
    node = np.arange(shape.nodes)
    if shape.kind == "ring":
        angle, radius = 2 * np.pi * node / shape.nodes, 0.5 / np.sin(np.pi / shape.nodes)
        positions = (radius * np.column_stack([np.sin(angle), np.cos(angle)])).round(12) + 0.0
        one, other = node, np.roll(node, -1)
    else:
        rows = node.reshape(-1, shape.sizes[-1])
        row, column = np.divmod(node, shape.sizes[-1])
        positions = np.column_stack([column, row.max() - row]).astype(float)
        one = np.concatenate([rows[:, :-1].ravel(), rows[:-1].ravel()])
        other = np.concatenate([rows[:, 1:].ravel(), rows[1:].ravel()])
    return Mesh.numbered(positions, one, other, np.full(len(one), rate))
