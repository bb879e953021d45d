"""Patches and a coarse space from a DOLFINx function space."""
from __future__ import annotations

import ctypes
from typing import TYPE_CHECKING, Any, Sequence

import numpy as np

from ._coarse_spaces import has_nodes_on_faces, interpolation
from ._de_rham import auxiliary_spaces
from ._dolfinx import cell_nodes, reference_entities
from ._fields import Field, Kind, fields_of, fixed_unknowns, global_nodes, homes, linear_space, lowest_order_space
from ._library import Array, call, call_for_values, handle, library, petsc
from .inputs import set_interpolation, set_patches

if TYPE_CHECKING:
    from petsc4py.PETSc import PC

AUTO, CELL, STAR, VANKA = 0, 2, 3, 4  # Of PCDBPatchConstructType.


def _cells(space: Any) -> Array:
    """The global unknowns of each owned cell."""
    mesh, block = space.mesh, space.dofmap.index_map_bs
    nodes = global_nodes(space)[cell_nodes(space)[:mesh.topology.index_map(mesh.topology.dim).size_local]]
    return np.asarray(block * nodes[:, :, None] + np.arange(block)).reshape(len(nodes), block * nodes.shape[1])


def _stars(space: Any, fields: Sequence[Field], centre_dim: int) -> tuple[Array, Array]:
    """The stars of the owned vertices or edges, as global unknowns and offsets.

    An unknown is in the stars of those that bound its entity. Its owner tells theirs, so no overlap is needed.
    """
    comm, reference = space.mesh.comm, reference_entities(space.mesh)
    centres = lowest_order_space(space.mesh, Kind.CURL) if centre_dim else linear_space(space.mesh)
    in_cell = global_nodes(centres)[cell_nodes(centres)]
    first = space.dofmap.index_map_bs * space.dofmap.index_map.local_range[0]
    links = [np.zeros((0, 2), np.int64)]
    for field in fields:
        cell, place = homes(field.space)
        for dim in range(centre_dim, len(reference)):
            for index, vertices in enumerate(reference[dim]):
                bounds = [c for c, centre in enumerate(reference[centre_dim]) if set(centre) <= set(vertices)]
                nodes = np.flatnonzero(np.isin(place, field.space.dofmap.dof_layout.entity_dofs(dim, index)))
                pairs = np.broadcast_arrays(in_cell[cell[nodes]][:, bounds, None], first + field.rows[nodes, None])
                links.append(np.stack(pairs, -1).reshape(-1, 2))
    mine = np.concatenate(links)
    owners = np.searchsorted(comm.allgather(centres.dofmap.index_map.local_range[1]), mine[:, 0], "right")
    mine = np.concatenate(comm.alltoall([mine[owners == rank] for rank in range(comm.size)]))
    mine = mine[np.lexsort(mine.T[::-1])]
    return mine[:, 1], np.append(np.unique(mine[:, 0], return_index=True)[1], len(mine))


def _has_part(pc: PC, part: str) -> bool:
    """Whether the PC has a Smoother or a Coarse part. The Get functions of a part are errors without it."""
    return pc.getType() in ("dbcombo", *(("dbpatch", "pcdbpatch") if part == "Smoother" else ("dbcoarse",)))


def _factor_coarse_problem(pc: PC) -> None:
    """Replaces AMG by LU, unless the user has chosen some other solver."""
    solver, inner, name = ctypes.c_void_p(), ctypes.c_void_p(), ctypes.c_char_p()
    call("PCDBCoarseGetKSP", pc, ctypes.byref(solver))
    library().KSPGetPC(solver, ctypes.byref(inner))
    library().PCGetType(inner, ctypes.byref(name))
    if name.value in (b"hypre", b"gamg"):
        library().PCSetType(inner, b"redundant")


def _are_multipliers(pc: PC, space: Any, fields: Sequence[Field], fixed: Array) -> list[bool]:
    """For each field, whether the matrix has a zero diagonal there, as for a pressure. Without a matrix, none has."""
    if len(fields) > 1 and call_for_values("PCGetOperatorsSet", pc, dtype=np.intc, count=2)[1]:
        matrix, comm = pc.getOperators()[1], space.mesh.comm
        fits = matrix.assembled and matrix.local_size[0] == sum(field.rows.size for field in fields)
        if all(comm.allgather(fits)) and matrix.getType().endswith("aij"):
            diagonal = matrix.getDiagonal()
            has_value = (diagonal.array != 0) & ~fixed[:diagonal.local_size]
            return [not any(comm.allgather(has_value[field.rows].any())) for field in fields]
    return [False] * len(fields)


def _choose_vanka(pc: PC, wanted: bool) -> None:
    """Leaves a type of patch that the user chose, and takes back the one that an earlier call chose."""
    if not _has_part(pc, "Smoother"):
        return
    present = call_for_values("PCDBPatchGetConstructType", pc, dtype=np.intc, count=1)[0]
    if present == AUTO or (present == VANKA and pc.getAttr("pcdbpatch.chose_vanka")):
        call("PCDBPatchSetConstructType", pc, VANKA if wanted else AUTO)
        pc.setAttr("pcdbpatch.chose_vanka", wanted)


def set_function_space(pc: PC, space: Any, bcs: Sequence[Any] = ()) -> None:
    """Collective. Gives the patches and the coarse space that suit a function space, which may be mixed.

    Lagrange elements get their cells and the linear elements, and discontinuous ones their cells and the continuous
    elements of the same degree. H(curl) and H(div) get stars and the lowest-order space, with hypre's AMS or ADS. A
    saddle point gets Vanka patches, if the PC has its matrix already. bcs are the Dirichlet conditions with which the
    matrix was assembled.
    """
    fields = fields_of(space)
    fixed = fixed_unknowns(space, bcs)
    kinds = {field.kind for field in fields}
    needs_stars = bool(kinds & {Kind.CURL, Kind.DIV})
    if needs_stars:
        # A field without divergence is the curl of a potential on the edges, so their smaller stars are enough.
        around_edges = space.mesh.topology.dim == 3 and kinds <= {Kind.DIV, Kind.DISCONTINUOUS}
        set_patches(pc, *_stars(space, fields, 1 if around_edges else 0))
    else:
        set_patches(pc, _cells(space))
    call("PCDBPatchSetUserPatchType", pc, STAR if needs_stars else CELL)
    multipliers = _are_multipliers(pc, space, fields, fixed)
    if any(multipliers) or pc.getAttr("pcdbpatch.chose_vanka"):
        _choose_vanka(pc, any(multipliers))

    # Linear velocities are not stable with any pressure. The lowest-order elements of H(div) and H(curl) are.
    coarsened = [field for field, is_multiplier in zip(fields, multipliers) if needs_stars or not is_multiplier]
    alone = needs_stars and len(fields) == 1
    # The matrix also shows where convection or a jump of the coefficient makes the continuous space the wrong one.
    leave_open = len(fields) == 1 and has_nodes_on_faces(fields[0])
    set_interpolation(pc, None if leave_open else interpolation(space, coarsened, fixed, keep_fixed=alone))
    if alone:
        gradient, curl, points = auxiliary_spaces(fields[0])
        call("PCDBCoarseSetAuxiliarySpaces", pc, handle(gradient, "Mat"), None if curl is None else handle(curl, "Mat"),
             petsc().IntType(points.shape[1]), np.ascontiguousarray(points, petsc().RealType))
    else:
        call("PCDBCoarseSetAuxiliarySpaces", pc, None, None, petsc().IntType(0), None)
        if needs_stars and not any(multipliers) and _has_part(pc, "Coarse"):
            _factor_coarse_problem(pc)
