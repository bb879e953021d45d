"""Small meshes of the unit square and cube.

A cell is a product of simplices, and its shape lists their dimensions: (2,) is a triangle, (1, 1) a quadrilateral and
(2, 1) a prism. Its vertices are in the order of that product, and increase within each simplex.
"""
import functools
import itertools
from typing import NamedTuple

import numpy as np
from scipy.spatial import Delaunay


class Mesh(NamedTuple):
    points: np.ndarray
    cells: dict  # The vertices of the cells of each shape.


def line(count, length=1.0):
    return Mesh(np.linspace(0, length, count + 1)[:, None], {(1,): np.arange(count)[:, None] + [0, 1]})


def product(first, second):
    (shape, a), (other, b) = *first.cells.items(), *second.cells.items()
    points = np.hstack([first.points.repeat(len(second.points), 0), np.tile(second.points, (len(first.points), 1))])
    cells = len(second.points) * a[:, None, :, None] + b[None, :, None, :]
    return Mesh(points, {shape + other: cells.reshape(len(a) * len(b), -1)})


def boxes(*counts):
    """Squares or cubes. The first side has length 1."""
    return functools.reduce(product, [line(count, count / counts[0]) for count in counts])


def _cut(cells, dim):
    """The simplices of boxes, one for each path along the edges from the first corner to the last."""
    return np.vstack([cells[:, np.cumsum([0, *steps])] for steps in itertools.permutations(2 ** np.arange(dim))])


def cut_boxes(*counts):
    """Right triangles or tetrahedra."""
    points, cells = boxes(*counts)
    return Mesh(points, {(len(counts),): _cut(*cells.values(), len(counts))})


def crossed(count):
    """Right triangles whose diagonals alternate."""
    points, cells = boxes(count, count)
    mirrored = np.indices((count, count)).sum(0).reshape(-1, 1) % 2 == 1
    return Mesh(points, {(2,): np.sort(_cut(np.where(mirrored, cells[1, 1][:, [1, 0, 3, 2]], cells[1, 1]), 2))})


def mixed(count):
    """Squares, of which every third is cut into triangles."""
    points, cells = jittered(count, count)
    cut = np.arange(count**2) % 3 == 0
    return Mesh(points, {(1, 1): cells[1, 1][~cut], (2,): _cut(cells[1, 1][cut], 2)})


def _moves(points, reach, random):
    """Random moves that keep each point on its sides of the box."""
    return random.uniform(-reach, reach, points.shape) * (points > 1e-9) * (points < points.max(0) - 1e-9)


def jittered(*counts):
    points, cells = boxes(*counts)
    return Mesh(points + _moves(points, 0.2 / counts[0], np.random.default_rng(1)), cells)


def pinched(count):
    """Jittered squares, of which one is a hundred times as wide as high."""
    points, cells = jittered(count, count)
    lower = (count + 1) * (count // 2 + np.arange(2)) + count // 3
    points[lower + 1] = points[lower] + 0.01 * (points[lower + 1] - points[lower])
    return Mesh(points, cells)


def warped(*counts):
    points, cells = boxes(*counts)
    return Mesh(points + 0.08 * np.sin(np.pi * points).prod(1, keepdims=True) * [1, 0.7, -0.5][:len(counts)], cells)


def walled(*counts):
    """Boxes that are squeezed towards y = 0, where they are thirty times as wide as high."""
    points, cells = boxes(*counts)
    points[:, 1] = (150 ** points[:, 1] - 1) / 149
    return Mesh(points, cells)


@functools.cache
def delaunay(dim, count, mendings=40):
    """Irregular simplices. Each mending moves the vertices of the slivers to other places."""
    grid, random = boxes(*[count] * dim).points, np.random.default_rng(2)
    points = grid + _moves(grid, 0.3 / count, random)
    for _ in range(mendings + 1):
        mesh = Mesh(points.copy(), {(dim,): np.sort(Delaunay(points).simplices)})
        corners = points[mesh.cells[dim, ]]
        volumes = abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) * count**dim
        bad = mesh.cells[dim, ][volumes < 0.25]
        moved = bad[np.arange(len(bad)), random.integers(dim + 1, size=len(bad))]
        points[moved] = (grid + _moves(grid, 0.3 / count, random))[moved]
    return Mesh(mesh.points, {(dim,): mesh.cells[dim, ][volumes > 1e-9]})


def prisms(count, layers):
    return product(delaunay(2, count), line(layers, layers / count))


def split_triangles(count):
    """Irregular quadrilaterals, three from each triangle. They suit only bases that a reflection maps to themselves."""
    points, cells = delaunay(2, count)
    a, b, c = points[cells[2, ]].transpose(1, 0, 2)
    corners = np.vstack([np.stack([p, (p + q) / 2, (p + r) / 2, (a + b + c) / 3], 1)
                         for p, q, r in ((a, b, c), (b, c, a), (c, a, b))])
    points, numbers = np.unique(corners.reshape(-1, 2), axis=0, return_inverse=True)
    return Mesh(points, {(1, 1): numbers.reshape(-1, 4)})
