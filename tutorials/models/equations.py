"""More problems that DOLFINx assembles: H(curl), H(div), and three that suit patches badly."""
from typing import Any, Callable

import ufl
from dolfinx import fem as dolfinx_fem
from petsc4py import PETSc

from . import fem, releases


def riesz(domain: Any, family: str, degree: int, wall: Callable[[Any], Any] = fem.nowhere,
          mass: float = 1) -> fem.Problem:
    """Mass plus curl-curl for a family of H(curl), or plus div-div for one of H(div)."""
    derivative = ufl.div if family in ("RT", "BDM", "RTCF", "NCF") else ufl.curl

    def energy(u: Any, v: Any) -> Any:
        weight = dolfinx_fem.Constant(domain, PETSc.ScalarType(mass))
        return (weight * ufl.inner(u, v) + ufl.inner(derivative(u), derivative(v))) * ufl.dx

    return fem.assemble(releases.function_space(domain, (family, degree)), energy, wall)


def anisotropic(domain: Any, degree: int, ratio: float) -> fem.Problem:
    """Diffusion that is that many times stronger along x."""
    def energy(u: Any, v: Any) -> Any:
        return (ufl.inner(ufl.grad(u), ufl.grad(v)) + (ratio - 1) * ufl.inner(u.dx(0), v.dx(0))) * ufl.dx

    return fem.assemble(releases.function_space(domain, ("Lagrange", degree)), energy, fem.everywhere)


def with_boundary_layer(domain: Any) -> Any:
    """Squeezes a box towards y = 0, where its cells become about a hundred times wider than high."""
    y = domain.geometry.x[:, 1]
    y[:] = (700 ** y - 1) / 699
    return domain


def convection(domain: Any, degree: int, diffusion: float) -> fem.Problem:
    """A wind of speed 1 across the unit square, stabilized by SUPG."""
    wind = ufl.as_vector([0.8, 0.6])

    def form(u: Any, v: Any) -> Any:
        along_u, along_v = ufl.dot(wind, ufl.grad(u)), ufl.dot(wind, ufl.grad(v))
        residual = along_u - diffusion * ufl.div(ufl.grad(u))
        streamline = ufl.CellDiameter(domain) / (2 * degree) * ufl.inner(residual, along_v)
        return (diffusion * ufl.inner(ufl.grad(u), ufl.grad(v)) + ufl.inner(along_u, v) + streamline) * ufl.dx

    return fem.assemble(releases.function_space(domain, ("Lagrange", degree)), form, fem.everywhere)
