"""Patches and P0 from a DOLFINx function space."""
from __future__ import annotations

from typing import TYPE_CHECKING, Any, Sequence

import numpy as np

from ._library import Array, as_indices, petsc
from .inputs import set_interpolation, set_patches

if TYPE_CHECKING:
    from petsc4py.PETSc import PC, Mat


def _cell_nodes(space: Any) -> Array:
    """The local nodes of each local cell, ghosts included."""
    return np.asarray(space.dofmap.list.array).reshape(-1, space.dofmap.dof_layout.num_dofs)


def _global_nodes(space: Any) -> Array:
    nodes = space.dofmap.index_map
    return np.concatenate([np.arange(*nodes.local_range), nodes.ghosts])


def _hat_values(space: Any, linear: Any) -> Array:
    """The linear basis of each cell at each of its nodes. DOLFINx reorders the nodes to fit the mesh, not the basis."""
    points = space.element.interpolation_points
    points = points() if callable(points) else points
    return np.asarray(linear.element.basix_element.tabulate(0, points)).reshape(len(points), -1)


def _linear_interpolation(space: Any, bcs: Sequence[Any]) -> Mat:
    """Multilinear interpolation, without the rows and columns of Dirichlet unknowns."""
    from dolfinx import fem

    comm, block = space.mesh.comm, space.dofmap.index_map_bs
    linear = fem.FunctionSpace(space.mesh, ("Lagrange", 1))
    cells, hats = _cell_nodes(space), _hat_values(space, linear)
    owned = space.dofmap.index_map.size_local

    # Any cell of a node gives its row.
    cell, place = np.divmod(np.unique(cells, return_index=True)[1][:owned], cells.shape[1])
    vertices = _global_nodes(linear)[_cell_nodes(linear)[cell]]
    fixed = np.zeros(block * len(_global_nodes(space)), bool)
    for bc in bcs:
        fixed[bc.dof_indices()[0]] = True
    values = np.repeat(hats[place], block, axis=0) * ~fixed[:block * owned, None]
    columns = (block * vertices[:, None, :] + np.arange(block)[:, None]).reshape(values.shape)

    def assemble(weights: Array) -> Mat:
        kept = abs(weights) > 1e-10
        starts = as_indices(np.concatenate([[0], np.cumsum(kept.sum(axis=1))]), "offsets")
        sizes = (block * owned, None), (block * linear.dofmap.index_map.size_local, None)
        return petsc().Mat().createAIJ(sizes, csr=(starts, as_indices(columns[kept], "columns"), weights[kept]),
                                       comm=comm)

    # A coarse unknown stays if the fine one at its vertex is free, and so still has the weight 1.
    peaks = assemble(np.where(abs(values - 1) < 1e-10, 1.0, 0.0))
    free, ones = peaks.createVecs()
    ones.set(1)
    peaks.multTranspose(ones, free)
    is_free = free.array.real > 0.5
    whole_nodes = is_free.reshape(-1, block)
    in_blocks = all(comm.allgather(bool(np.all(whole_nodes == whole_nodes[:, :1]))))
    numbers = as_indices(free.owner_range[0] + np.flatnonzero(is_free), "columns")
    kept_columns = petsc().IS().createGeneral(numbers, comm)
    kept_columns.setBlockSize(block if in_blocks else 1)
    all_rows = petsc().IS().createStride(block * owned, ones.owner_range[0], 1, comm)
    return assemble(values).createSubMatrix(all_rows, kept_columns)


def set_function_space(pc: PC, space: Any, bcs: Sequence[Any] = ()) -> None:
    """Collective. Gives the cells of a scalar or vector Lagrange space as patches, and its linear elements as P0.

    bcs are the Dirichlet conditions with which the matrix was assembled.
    """
    element = space.ufl_element()
    if element.family() not in ("Lagrange", "Q", "P") or space.component():
        raise ValueError(f"The space has elements of the family {element.family()}, or is part of a mixed one. Give a "
                         "collapsed Lagrange space, or call set_patches() and set_interpolation()")
    mesh, block = space.mesh, space.dofmap.index_map_bs
    nodes = _global_nodes(space)[_cell_nodes(space)[:mesh.topology.index_map(mesh.topology.dim).size_local]]
    set_patches(pc, (block * nodes[:, :, None] + np.arange(block)).reshape(len(nodes), block * nodes.shape[1]))
    set_interpolation(pc, _linear_interpolation(space, bcs))
