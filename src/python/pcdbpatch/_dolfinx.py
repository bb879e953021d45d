"""Every difference between DOLFINx 0.5 and 0.9 to 0.11. The rest of the package uses only what they have in common."""
from __future__ import annotations

import importlib
from typing import Any

import numpy as np

from ._library import Array


def _module(name: str) -> Any:
    """DOLFINx and Basix are needed only by those who have a function space, and so are imported late."""
    return importlib.import_module(name)


def make_space(mesh: Any, family: str, degree: int) -> Any:
    fem = _module("dolfinx.fem")
    return getattr(fem, "functionspace", fem.FunctionSpace)(mesh, (family, degree))


def cell_nodes(space: Any) -> Array:
    """The local nodes of each local cell, ghosts included."""
    cells = space.dofmap.list  # An adjacency list in 0.5, and an array later.
    return np.asarray(getattr(cells, "array", cells)).reshape(-1, space.dofmap.dof_layout.num_dofs)


def collapse(part: Any) -> tuple[Any, Array]:
    """A part of a mixed space as a space of its own, and for each of its local unknowns that of the mixed one."""
    space, unknowns = part.collapse()  # From 0.11 on, there is a list for each shape of cell.
    return space, np.ravel(unknowns).astype(np.int64)


def constrains(bc: Any, space: Any) -> bool:
    """Whether a Dirichlet condition is on the space or on a part of it."""
    return bool(space._cpp_object.contains(getattr(bc.function_space, "_cpp_object", bc.function_space)))


def is_global_constant(space: Any) -> bool:
    return bool(getattr(space.ufl_element(), "is_real", False))


def reference_entities(mesh: Any) -> list[list[list[int]]]:
    """For each dimension, the vertices of each entity of the reference cell."""
    basix = _module("basix")
    return list(basix.topology(getattr(basix.CellType, mesh.topology.cell_type.name)))


def basix_element(space: Any) -> Any:
    """The element of one component, or None if it is not one of Basix."""
    try:
        element = space.element.basix_element
    except RuntimeError:
        return None
    # Later releases return the C++ object, but take only the Python class around it.
    wrapper = _module("basix.finite_element").FiniteElement
    return element if isinstance(element, wrapper) else wrapper(element)


def family_name(space: Any) -> str:
    element = space.ufl_element()
    return str(element.family_name if hasattr(element, "family_name") else element.family())


def element_interpolation(source: Any, target: Any) -> Array:
    """On the reference cell, with a row for each node of the target space. It knows of no blocks."""
    return np.asarray(_module("basix").compute_interpolation_operator(basix_element(source), basix_element(target)))


def interpolation_matrix(source: Any, target: Any) -> Any:
    """The PETSc matrix, not yet assembled, that interpolates from one space into another."""
    return _module("dolfinx.cpp.fem.petsc").interpolation_matrix(source._cpp_object, target._cpp_object)
