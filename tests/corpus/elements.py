"""The bases that finite element codes use, on the cells of meshes.py.

Each function has a site, which is a mean of the cell's vertices. Functions of neighbouring cells with the same site and
the same kind are one unknown.
"""
import functools
import itertools
import math
from typing import Callable, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy.special import roots_jacobi


class Element(NamedTuple):
    values: Callable  # From reference points to a row of all the functions for each.
    sites: np.ndarray  # The weights of the vertices, for each function.
    kinds: np.ndarray  # 0, unless the unknown is a derivative.

    def gradients(self, points):
        """By point, function and direction. A complex step is exact for a polynomial."""
        return np.stack([self.values(points + 1e-30j * step).imag * 1e30 for step in np.eye(points.shape[1])], -1)


def _lagrange(at, index, degree):
    return math.prod((degree * at[i] - m) / (m + 1) for i, count in enumerate(index) for m in range(count))


def _bernstein(at, index, degree):
    return math.factorial(degree) * math.prod(at[i]**count / math.factorial(count) for i, count in enumerate(index))


def _hierarchical(at, index, degree):
    """The hats, and Lagrange's functions between them."""
    return at[index.index(degree)] if degree in index else _lagrange(at, index, degree)


def _lobatto(at, index, degree):
    """The hats, and bubbles times derivatives of Legendre's polynomials. On a line, most are orthogonal."""
    first, *others = np.flatnonzero(index)
    return at[first] * math.prod(at[i] * legendre.Legendre.basis(index[i]).deriv()(at[i] - at[first]) for i in others)


def _scaled(at, index, degree):
    """Lagrange's functions, three times as large between the vertices."""
    return _lagrange(at, index, degree) * (1 if degree in index else 3)


def _through(nodes, at, index):
    x, own = at[1] - at[0], nodes[index[1]]
    return math.prod((x - node) / (own - node) for node in nodes if node != own)


def _gauss_lobatto(at, index, degree):
    return _through([-1, *np.sort(legendre.Legendre.basis(degree).deriv().roots().real), 1], at, index)


def _gauss(at, index, degree):
    """For discontinuous elements, like the next."""
    return _through(legendre.leggauss(degree + 1)[0], at, index)


def _modal(at, index, degree):
    return math.prod(legendre.Legendre.basis(count)(2 * x - 1) for x, count in zip(at[1:], index[1:]))


_ON_SIMPLICES = {"Lagrange": _lagrange, "Bernstein": _bernstein, "hierarchical": _hierarchical, "Lobatto": _lobatto,
                 "scaled": _scaled, "GLL": _gauss_lobatto, "Gauss": _gauss, "modal": _modal}


def _barycentric(points):
    return [1 - points.sum(1), *points.T]


def _simplex_element(dim, family, degree):
    if family == "Hermite":
        def cubics(points):
            s, t = _barycentric(points)
            return np.stack([s * s * (1 + 2 * t), s * s * t / 20, t * t * (1 + 2 * s), -t * t * s / 20], 1)
        return Element(cubics, np.eye(2).repeat(2, 0), np.array([0, 1, 0, 1]))
    if family == "Crouzeix-Raviart":
        return Element(lambda points: 1 - dim * np.stack(_barycentric(points), 1), (1 - np.eye(dim + 1)) / dim,
                       np.zeros(dim + 1, int))
    indices = [index[::-1] for index in itertools.product(range(degree + 1), repeat=dim + 1) if sum(index) == degree]
    function = _ON_SIMPLICES[family]
    return Element(lambda points: np.stack([function(_barycentric(points), index, degree) for index in indices], 1),
                   np.array(indices) / degree, np.zeros(len(indices), int))


def _times(first, second):
    split = first.sites.shape[1] - 1

    def values(points):
        both = first.values(points[:, :split])[:, :, None] * second.values(points[:, split:])[:, None]
        return both.reshape(len(points), -1)
    return Element(values, np.kron(first.sites, second.sites), (first.kinds[:, None] + 2 * second.kinds).ravel())


@functools.cache
def element(shape, family, degree):
    if family == "serendipity":
        whole = element(shape, "hierarchical", 2)
        kept = np.count_nonzero(whole.sites, 1) <= 2
        to_nodal = np.linalg.inv(whole.values(whole.sites[kept] @ corners(shape))[:, kept])
        return Element(lambda points: whole.values(points)[:, kept] @ to_nodal, whole.sites[kept], whole.kinds[kept])
    first = _simplex_element(shape[0], family, degree)
    return _times(first, element(shape[1:], family, degree)) if shape[1:] else first


def corners(shape):
    factors = [np.eye(dim + 1, dim, -1) for dim in shape]
    return np.array([np.concatenate(parts) for parts in itertools.product(*factors)])


def quadrature(shape, count):
    """Points and weights on the reference cell, from Gauss rules of count points that collapse onto each simplex."""
    points, weights = np.zeros((1, 0)), np.ones(1)
    for dim in shape:
        for power in range(dim):
            nodes, factors = roots_jacobi(count, power, 0)
            points, last = points.repeat(count, 0), np.tile((nodes + 1) / 2, len(weights))[:, None]
            points[:, points.shape[1] - power:] *= 1 - last
            points, weights = np.hstack([points, last]), np.outer(weights, factors / 2**(power + 1)).ravel()
    return points, weights
