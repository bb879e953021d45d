"""The calls of the model problems that differ between DOLFINx 0.5 and its later releases."""
import importlib
from typing import Any

import dolfinx.fem.petsc
import numpy as np
import ufl

IS_OLD = not hasattr(dolfinx.fem, "functionspace")
# The elements moved from UFL to Basix.
_elements = importlib.import_module("ufl" if IS_OLD else "basix.ufl")
function_space = getattr(dolfinx.fem, "FunctionSpace" if IS_OLD else "functionspace")


def element(family: str, shape: str, degree: int, components: int = 0) -> Any:
    """A vector of such elements, if there are components."""
    if not IS_OLD:
        return _elements.element(family, shape, degree, shape=(components,) if components else None)
    if components:
        return _elements.VectorElement(family, shape, degree, components)
    return _elements.FiniteElement(family, shape, degree)


def mixed_element(parts: list[Any]) -> Any:
    return _elements.MixedElement(parts) if IS_OLD else _elements.mixed_element(parts)


def from_basix(definition: Any) -> Any:
    if IS_OLD:
        return importlib.import_module("basix.ufl_wrapper").BasixElement(definition)
    return _elements.wrap_element(definition)


def simplex_mesh(comm: Any, cells: Any, points: Any) -> Any:
    dim = points.shape[1]
    domain = ufl.Mesh(element("Lagrange", "triangle" if dim == 2 else "tetrahedron", 1, dim))
    arguments: dict[str, Any] = {"x": np.ascontiguousarray(points), "domain" if IS_OLD else "e": domain}
    return dolfinx.mesh.create_mesh(comm, np.ascontiguousarray(cells), **arguments)


def form(integral: Any, jit: dict[str, Any]) -> Any:
    options: dict[str, Any] = {"jit_params" if IS_OLD else "jit_options": jit}
    return dolfinx.fem.form(integral, **options)


def vector(function: Any) -> Any:
    """The Vec of a Function."""
    return function.vector if IS_OLD else function.x.petsc_vec


def block_matrix(forms: list[list[Any]], bcs: list[Any]) -> Any:
    """One matrix, not yet assembled."""
    if IS_OLD:
        return dolfinx.fem.petsc.assemble_matrix_block(forms, bcs)
    return dolfinx.fem.petsc.assemble_matrix(forms, bcs, kind="mpi")
