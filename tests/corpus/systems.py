"""From the description of a problem to its linear system, as one code or another would store it."""
import functools
from dataclasses import dataclass, field
from typing import Callable, Optional

import numpy as np
import scipy.sparse as sp
from elements import element, quadrature
from forms import Blocks, Space, cell_blocks, face_blocks


def constant(x):
    """A coefficient takes the points of each cell."""
    return np.ones((len(x), 1))


@dataclass(frozen=True)
class Problem:
    mesh: Callable
    degrees: tuple  # Of each field.
    family: str = "Lagrange"

    coefficient: Callable = constant
    mass: float = 0
    wind: float = 0  # Along x, like the next.
    anisotropy: float = 1
    lame: float = 0  # Of a solid, whose shear modulus is 1.
    coupling: float = 0
    one_way: bool = False  # The last field is not coupled to the others, though they are to it.
    jump_penalty: float = 0  # If it is not 0, the elements are discontinuous.
    robin: float = 0
    units: tuple = ()  # Of each field.

    fixed: str = "left"  # Or all, none or rollers.
    imposed: str = "unit rows"  # Or rows only, eliminated, penalty, multiplier or null space.
    # Or entities, cells or random. shuffled also parts the components of a node. changing is by cells, but the later
    # ones have a random order within each entity.
    numbering: str = "points"
    components: str = "by node"  # Or by entity or by field.
    dropped: float = 0  # The share of the zeros that are not stored.

    type: str = "aij"
    block: int = 1
    given: tuple = ()  # Of cells, interpolation, coordinates, rigid motions and DMPlex.
    options: str = ""
    earlier: dict = field(default_factory=dict)  # How the matrix of an earlier solve with the same PC differed.

    def __call__(self):
        space = Space(self.mesh(), self.family, self.degrees, self.jump_penalty > 0)
        blocks = list(cell_blocks(space, self))
        if self.jump_penalty or self.robin:
            blocks += face_blocks(space, self, self.jump_penalty > 0)
        fixed, order = _fixed(self, space), _order(self, space)
        order = order[~fixed[order]] if self.imposed == "eliminated" else order
        numbers = np.full(len(fixed), -1, np.int32)
        numbers[order] = np.arange(len(order))
        blocks = [Blocks(numbers[rows], numbers[columns], _with_conditions(self, space, fixed, rows, columns, values))
                  for rows, columns, values in blocks]
        matrix = _without_zeros(_sum(blocks, len(order)), self.dropped)
        if self.imposed == "multiplier":
            mean = sp.csr_matrix(np.full(len(order), 1 / len(order)))
            matrix = sp.bmat([[matrix, mean.T], [mean, None]], "csr")
        is_definite = self.imposed in ("unit rows", "eliminated", "null space") and self.mass >= 0 and self.robin < 1e3
        return System(matrix, is_definite and not (self.wind or self.one_way or self.units), self.type, self.block,
                      self.given, self.options, self.imposed == "null space", blocks if self.type == "dbcell" else None,
                      [cell[cell >= 0] for shape in space.mesh.cells for cell in numbers[space.of_cells(shape)]],
                      space.points[order], space.fields[order],
                      _interpolation(space, fixed)[order] if "interpolation" in self.given else None)


@dataclass
class System:
    matrix: sp.csr_matrix
    suits_cg: bool = True  # Otherwise PETSc's default GMRES solves it, whose stopping test trusts the PC.
    type: str = "aij"
    block: int = 1
    given: tuple = ()
    options: str = ""
    is_singular: bool = False
    blocks: Optional[list] = None
    cells: Optional[list] = None
    points: Optional[np.ndarray] = None
    fields: Optional[np.ndarray] = None
    interpolation: Optional[sp.csr_matrix] = None


def _fixed(problem, space):
    x, dim = space.points, space.points.shape[1]
    if problem.fixed == "none" or problem.jump_penalty or problem.imposed in ("multiplier", "null space"):
        return np.zeros(len(x), bool)
    if problem.fixed == "rollers":
        return x[np.arange(len(x)), space.fields % dim] < 1e-9
    return x[:, 0] < 1e-9 if problem.fixed == "left" else ((x < 1e-9) | (x > x.max(0) - 1e-9)).any(1)


def _order(problem, space):
    """The unknowns in the order of the matrix's rows. In each list of keys, the last counts most."""
    nodes = np.unique(np.c_[space.points.round(9), space.kinds], axis=0, return_inverse=True)[1].ravel()
    first_cells = np.full(len(nodes), len(nodes))
    for shape in space.mesh.cells:
        unknowns = space.of_cells(shape)
        np.minimum.at(first_cells, unknowns, np.arange(len(unknowns))[:, None])
    if problem.jump_penalty:
        nodes = nodes + len(nodes) * first_cells
    if problem.numbering == "shuffled":
        return np.random.default_rng(3).permutation(len(nodes))
    if problem.numbering == "random":
        entity, node = [], [np.random.default_rng(3).permutation(nodes.max() + 1)[nodes]]
    elif problem.numbering == "changing":
        is_late = first_cells > first_cells.max() / 2
        entity = [space.entities, space.widths, first_cells]
        node = [np.where(is_late, np.random.default_rng(3).permutation(nodes.max() + 1)[nodes], nodes)]
    else:
        entity, node = {"points": [], "entities": [space.entities, space.widths],
                        "cells": [space.entities, space.widths, first_cells]}[problem.numbering], [nodes]
    return np.lexsort({"by node": [space.fields, *node, *entity], "by entity": [*node, space.fields, *entity],
                       "by field": [*node, *entity, space.fields]}[problem.components])


def _with_conditions(problem, space, fixed, rows, columns, values):
    in_row, in_column = fixed[rows][:, :, None], fixed[columns][:, None]
    on_diagonal = rows[:, :, None] == columns[:, None]
    if problem.units:
        units = np.array(problem.units)[space.fields]
        values = values * units[rows][:, :, None] * units[columns][:, None]
    if problem.imposed == "penalty":
        return np.where(in_row & on_diagonal, 1e30, values)
    return np.where(in_row if problem.imposed == "rows only" else in_row | in_column, on_diagonal, values)


def _sum(blocks, size):
    rows, columns, values = (np.concatenate([part.ravel() for part in parts]) for parts in zip(*(
        np.broadcast_arrays(rows[:, :, None], columns[:, None], values) for rows, columns, values in blocks)))
    kept = (rows >= 0) & (columns >= 0)
    return sp.csr_matrix((values[kept], (rows[kept], columns[kept])), (size, size))


def _without_zeros(matrix, share):
    """Rounding decides which zeros are exact, so a code that drops those drops a share of all, symmetrically."""
    if share == 0:
        return matrix
    stored, roots = matrix.tocoo(), np.sqrt(abs(matrix.diagonal()))
    lots = np.random.default_rng(4).random(len(roots))
    dropped = (abs(stored.data) < 1e-12 * roots[stored.row] * roots[stored.col]) \
        & ((lots[stored.row] + lots[stored.col]) % 1 < share)
    return sp.csr_matrix((stored.data[~dropped], (stored.row[~dropped], stored.col[~dropped])), matrix.shape)


def _interpolation(space, fixed):
    """From the free vertices, for Lagrange elements of one degree on cells of one shape."""
    (shape, vertices), = space.mesh.cells.items()
    sites, count = element(shape, space.family, space.degrees[0]).sites, len(space.degrees)
    summed = sp.csr_matrix(_sum([Blocks(cells[shape], count * vertices + field, sites[None])
                                 for field, cells in enumerate(space.cells)], len(fixed)))
    free = sp.diags(~fixed / summed.sum(1).A1) @ summed
    return sp.csr_matrix(free[:, free.max(0).toarray().ravel() > 0.999])


def _line_matrices(count, degree):
    """The mass matrices of the continuous and the discontinuous elements on a line, and the derivative between them."""
    points, weights = quadrature((1,), degree + 1)
    smooth, broken = element((1,), "GLL", degree), np.polynomial.legendre.leggauss(degree)
    values, starts = smooth.values(points), degree * np.arange(count)[:, None]
    nodes, inner = starts + np.arange(degree + 1), starts + np.arange(degree)
    size = degree * count + 1
    mass = _sum([Blocks(nodes, nodes, (values.T * weights @ values)[None] / count)], size)
    slopes = smooth.gradients((broken[0][:, None] + 1) / 2)[None, ..., 0]
    derivative = _sum([Blocks(inner, nodes, slopes * count)], size)
    return mass, sp.diags(np.tile(broken[1] / 2 / count, count)), derivative[:-1], nodes, inner


def flux(dim, count, degree, flipped=False, options=""):
    """Mass plus div-div for Raviart and Thomas's elements on boxes. They have no unknowns at the vertices. If they are
    flipped, each function has a random sign, as the facets of an unstructured mesh have."""
    mass, broken_mass, derivative, nodes, inner = _line_matrices(count, degree)

    def along(axis, there, elsewhere, times=sp.kron):
        return functools.reduce(times, [there if d == axis else elsewhere for d in range(dim)])

    def combined(a, b):
        return (a[:, None, :, None] * (b.max() + 1) + b[None, :, None, :]).reshape(len(a) * len(b), -1)

    divergence = sp.hstack([along(d, derivative, sp.eye(count * degree)) for d in range(dim)])
    matrix = (sp.block_diag([along(d, mass, broken_mass) for d in range(dim)])
              + divergence.T @ along(0, broken_mass, broken_mass) @ divergence).tocoo()
    cells = np.hstack([along(d, nodes, inner, combined) + d * matrix.shape[0] // dim for d in range(dim)])
    zeros = Blocks(cells, cells, np.zeros((1, 1, 1)))
    signs = np.random.default_rng(7).choice([1, -1 if flipped else 1], matrix.shape[0])
    data = signs[matrix.row] * matrix.data * signs[matrix.col]
    values = Blocks(matrix.row[:, None], matrix.col[:, None], data[:, None, None])
    return System(_sum([zeros, values], matrix.shape[0]), options=options)


def stencil(dim, count):
    """Finite differences for Poisson's equation."""
    second = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (count, count))
    return System(sp.csr_matrix(functools.reduce(sp.kronsum, [second] * dim)))
