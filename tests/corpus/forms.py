"""The blocks that cells and faces add to a matrix, for diffusion and elasticity on the elements of elements.py."""
from typing import NamedTuple

import numpy as np
from elements import corners, element, quadrature


class Blocks(NamedTuple):
    """Dense matrices of one size, with the unknowns of their rows and of their columns."""
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray


class Space:
    """The unknowns of all the fields, numbered one field after the other."""

    def __init__(self, mesh, family, degrees, discontinuous=False):
        self.mesh, self.family, self.degrees = mesh, family, degrees
        self.cells, parts = [], []  # For each field, the unknowns of the cells of each shape.
        for field, degree in enumerate(degrees):
            keys = [self._keys(shape, degree, discontinuous) for shape in mesh.cells]
            table = np.vstack([key.reshape(-1, key.shape[-1]) for key in keys])
            rounded = np.rint(table * 2**30 + 0.123)  # The offset keeps the points of a grid away from ties.
            _, first, numbers = np.unique(rounded, axis=0, return_index=True, return_inverse=True)
            numbers = np.split(numbers.ravel() + sum(map(len, parts)), np.cumsum([key[..., 0].size for key in keys]))
            self.cells.append({shape: part.reshape(len(mesh.cells[shape]), -1)
                               for shape, part in zip(mesh.cells, numbers)})
            parts.append(np.c_[table[first], np.full(len(first), field)])
        table = np.vstack(parts)
        # For each unknown: its site, the number of vertices of its entity, and a name of that entity.
        self.points, self.kinds, self.widths, self.entities = table[:, 1:-4], *table[:, -4:-1].T
        self.fields = table[:, -1].astype(int)

    def _keys(self, shape, degree, discontinuous):
        cells, (_, sites, kinds) = self.mesh.cells[shape], element(shape, self.family, degree)
        names = np.random.default_rng(0).integers(2**18, size=len(self.mesh.points))[cells] @ (sites > 0).T
        owners = np.arange(len(cells))[:, None] * discontinuous
        return np.dstack([owners + 0 * names, sites @ self.mesh.points[cells], kinds + 0 * names,
                          np.count_nonzero(sites, 1) + 0 * names, names])

    def of_cells(self, shape):
        return np.hstack([field[shape] for field in self.cells])


def _jacobians(mesh, shape, points):
    """By cell and point."""
    return np.einsum("cvx,qvr->cqxr", mesh.points[mesh.cells[shape]], element(shape, "Lagrange", 1).gradients(points))


def _coefficients(space, terms, shape):
    """By cell and point of the cells' quadrature."""
    points, _ = quadrature(shape, max(space.degrees) + 1)
    return terms.coefficient(element(shape, "Lagrange", 1).values(points) @ space.mesh.points[space.mesh.cells[shape]])


def _integral(weights, test, trial):
    """The functions are by cell, point and number."""
    return (weights[..., None] * test).transpose(0, 2, 1) @ trial


def cell_blocks(space, terms):
    """The first fields are the displacements of a solid if terms.lame is given. The others diffuse, and each reacts
    with those before it by terms.coupling. Without that, they share no pattern."""
    mesh, dim = space.mesh, space.points.shape[1]
    for shape in mesh.cells:
        points, weights = quadrature(shape, max(space.degrees) + 1)
        jacobians = _jacobians(mesh, shape, points)
        volumes, inverses = weights * abs(np.linalg.det(jacobians)), np.linalg.inv(jacobians)
        stiff = volumes * _coefficients(space, terms, shape)
        bases = [element(shape, space.family, degree) for degree in space.degrees]
        values = [basis.values(points)[None] for basis in bases]
        slopes = [np.moveaxis(basis.gradients(points) @ inverses, -1, 0) for basis in bases]

        def block(a, b):
            value = (terms.mass if a == b else terms.coupling) * _integral(volumes, values[a], values[b])
            if a == b:
                value += terms.wind * _integral(volumes, values[a], slopes[a][0])
                value += sum(_integral(stiff * (terms.anisotropy if d == 0 else 1), slopes[a][d], slopes[a][d])
                             for d in range(dim))
            if terms.lame and max(a, b) < dim:
                value = value * (a == b) + terms.lame * _integral(stiff, slopes[a][a], slopes[b][b]) \
                    + _integral(stiff, slopes[a][b], slopes[b][a])
            return value

        fields = list(range(len(bases)))
        together = len(fields) if terms.coupling else dim if terms.lame else 1
        groups = [(fields[:together],) * 2] + [([field],) * 2 for field in fields[together:]]
        if terms.one_way:
            groups = [(fields[:-1], fields), (fields[-1:], fields[-1:])]
        for rows, columns in groups:
            yield Blocks(*(np.hstack([space.cells[field][shape] for field in side]) for side in (rows, columns)),
                         np.block([[block(a, b) for b in columns] for a in rows]))


def _facets(shape, count):
    """For each facet of the reference cell: its corners, its outward normal, and a quadrature rule. The normal is the
    gradient of a barycentric coordinate, whose length makes up for the area of the facet."""
    for factor, dim in enumerate(shape):
        start = sum(shape[:factor])
        points, weights = quadrature(shape[:factor] + (dim - 1,) + shape[factor + 1:], count)
        inside = points[:, start:start + dim - 1]
        for dropped in range(dim + 1):
            shares = np.insert(np.c_[1 - inside.sum(1), inside], dropped, 0, 1)
            normal = np.zeros(sum(shape))
            normal[start:start + dim] = np.r_[np.ones((1, dim)), -np.eye(dim)][dropped]
            yield (np.flatnonzero(corners(shape) @ normal == (dropped == 0)), normal,
                   np.c_[points[:, :start], shares[:, 1:], points[:, start + dim - 1:]], weights)


def face_blocks(space, terms, interior):
    """The terms of the symmetric interior penalty method, with an upwind flux, on a mesh of affine cells of one shape.
    The boundary gets Nitsche's terms, or only terms.robin times its mass matrix if interior is false."""
    ((shape, vertices),), degree = space.mesh.cells.items(), space.degrees[0]
    basis, origins = element(shape, space.family, degree), space.mesh.points[vertices[:, 0]]
    jacobians = _jacobians(space.mesh, shape, corners(shape)[:1])[:, 0]
    inverses, facets = np.linalg.inv(jacobians), list(_facets(shape, degree + 1))
    rho = _coefficients(space, terms, shape).mean(1)
    holders = {}
    for places, *_ in facets:
        for cell, key in enumerate(map(frozenset, vertices[:, places])):
            holders.setdefault(key, []).append(cell)
    for places, normal, points, weights in facets:
        others = np.array([sum(holders[frozenset(key)]) - cell if len(holders[frozenset(key)]) == 2 else -1
                           for cell, key in enumerate(vertices[:, places])])
        outer, inner = np.flatnonzero(others < 0), np.flatnonzero(others > np.arange(len(others)))
        for sides in [(outer,), (inner, others[inner])][:1 + interior]:
            own = sides[0]
            if len(own) == 0:
                continue
            at = origins[own, None] + points @ jacobians[own].transpose(0, 2, 1)
            normals = normal @ inverses[own]
            nearness = np.linalg.norm(normals, axis=1, keepdims=True)
            areas, normals = weights * abs(np.linalg.det(jacobians[own]))[:, None] * nearness, normals / nearness
            traces, slopes = [], []
            for cells in sides:
                local = ((at - origins[cells, None]) @ inverses[cells].transpose(0, 2, 1)).reshape(-1, sum(shape))
                traces.append(basis.values(local).reshape(*areas.shape, -1))
                gradients = basis.gradients(local).reshape(*areas.shape, -1, sum(shape))
                slopes.append(np.einsum("cqnr,crx,cx->cqn", gradients, inverses[cells], normals) / len(sides))
            jump, flux = np.dstack([traces[0], *(-trace for trace in traces[1:])]), np.dstack(slopes)
            values = terms.robin * _integral(areas, jump, jump)
            if interior:
                stiff = areas * (len(sides) / sum(1 / rho[cells] for cells in sides))[:, None]
                crossed = _integral(stiff, jump, flux)
                values = _integral(terms.jump_penalty * (degree + 1)**2 * nearness * stiff, jump, jump) \
                    - crossed - crossed.transpose(0, 2, 1)
                # Each side takes what flows in through the face.
                for side, sign in zip(range(len(sides)), (-1, 1)):
                    inflow = np.dstack([trace * (k == side) for k, trace in enumerate(traces)])
                    values -= sign * _integral(areas * np.maximum(sign * terms.wind * normals[:, :1], 0), inflow, jump)
            for field in space.cells:
                unknowns = np.hstack([field[shape][cells] for cells in sides])
                yield Blocks(unknowns, unknowns, values)
