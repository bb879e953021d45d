"""Patches and a coarse space from a DOLFINx function space."""
from __future__ import annotations

import ctypes
from typing import TYPE_CHECKING, Any, Optional, Sequence

import numpy as np

from ._coarse_spaces import coordinates, has_nodes_on_faces, interpolation
from ._de_rham import auxiliary_spaces
from ._dolfinx import cell_nodes, reference_entities
from ._fields import Kind, component_count, global_nodes, homes, linear_space, lowest_order_space
from ._library import Array, call, call_before_setup, call_for_values, handle, library, petsc
from ._unknowns import Unknowns
from .inputs import USERS_INTERPOLATION, set_interpolation, set_patches

if TYPE_CHECKING:
    from petsc4py.PETSc import PC

AUTO, CELL, STAR, VANKA = 0, 2, 3, 4  # Of PCDBPatchConstructType.
GET_DIAGONAL = 17  # Of MatOperation.


def _stars(unknowns: Unknowns, centre_dim: int) -> tuple[Array, Array]:
    """The stars of the owned vertices or edges, as global unknowns and offsets.

    An unknown is in the stars of those that bound its entity. Its owner tells theirs, so no overlap is needed.
    """
    comm, first, reference = unknowns.comm, unknowns.first, reference_entities(unknowns.mesh)
    centres = lowest_order_space(unknowns.mesh, Kind.CURL) if centre_dim else linear_space(unknowns.mesh)
    in_cell = global_nodes(centres)[cell_nodes(centres)]
    links = [np.zeros((0, 2), np.int64)]
    for field in unknowns.fields:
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


def _are_multipliers(pc: PC, unknowns: Unknowns) -> Optional[list[bool]]:
    """For each field, whether the matrix has a zero diagonal there, as for a pressure. None if it has no values yet."""
    if not call_for_values("PCGetOperatorsSet", pc, dtype=np.intc, count=2)[1]:
        return None
    matrix, comm = pc.getOperators()[1], unknowns.comm
    if not all(comm.allgather(matrix.assembled and matrix.local_size[0] == unknowns.size)):
        return None
    has_diagonal = ctypes.c_int(0)
    library().MatHasOperation(handle(matrix, "Mat"), GET_DIAGONAL, ctypes.byref(has_diagonal))
    if not has_diagonal.value:
        return [False] * len(unknowns.fields)
    has_value = (matrix.getDiagonal().array != 0) & ~unknowns.fixed
    are_zero = [not any(comm.allgather(has_value[field.rows].any())) for field in unknowns.fields]
    return None if all(are_zero) else are_zero


def _choose_vanka(pc: PC, wanted: bool) -> None:
    """Leaves a type of patch that the user chose, and takes back the one that an earlier call chose."""
    if not _has_part(pc, "Smoother"):
        return
    present = call_for_values("PCDBPatchGetConstructType", pc, dtype=np.intc, count=1)[0]
    if present == AUTO or (present == VANKA and pc.getAttr("pcdbpatch.chose_vanka")):
        call("PCDBPatchSetConstructType", pc, VANKA if wanted else AUTO)
        pc.setAttr("pcdbpatch.chose_vanka", wanted)


class _Choices:
    """What a PC is told of a space. Some of it depends on which fields are multipliers, which only the matrix shows."""

    def __init__(self, unknowns: Unknowns) -> None:
        self.unknowns = unknowns
        self.kinds = {field.kind for field in unknowns.fields}
        self.needs_stars = bool(self.kinds & {Kind.CURL, Kind.DIV})
        self.multipliers: Optional[list[bool]] = None
        self.coarsened: list[int] = []  # The fields that the interpolation serves.

    def give_patches(self, pc: PC) -> None:
        if self.needs_stars:
            # A field without divergence is the curl of a potential on the edges, so their smaller stars are enough.
            around_edges = self.unknowns.mesh.topology.dim == 3 and self.kinds <= {Kind.DIV, Kind.DISCONTINUOUS}
            set_patches(pc, *_stars(self.unknowns, 1 if around_edges else 0))
        else:
            set_patches(pc, self.unknowns.cells())
        call("PCDBPatchSetUserPatchType", pc, STAR if self.needs_stars else CELL)

    def give_coarse_space(self, pc: PC, coarsened: list[int]) -> None:
        unknowns, fields = self.unknowns, [self.unknowns.fields[k] for k in coarsened]
        alone = self.needs_stars and len(unknowns.fields) == 1
        # The matrix also shows where convection or a jump of the coefficient makes the continuous space the wrong one.
        leave_open = len(unknowns.fields) == 1 and has_nodes_on_faces(fields[0])
        set_interpolation(pc, None if leave_open else interpolation(unknowns, fields, keep_fixed=alone))
        pc.setAttr(USERS_INTERPOLATION, False)
        self.coarsened = coarsened
        if not self.needs_stars and 1 < component_count(fields) == unknowns.mesh.geometry.dim:
            pc.setCoordinates(coordinates(unknowns, fields))  # The setup decides whether this is a solid.
        if alone:
            gradient, curl, points = auxiliary_spaces(fields[0])
            call("PCDBCoarseSetAuxiliarySpaces", pc, handle(gradient, "Mat"),
                 None if curl is None else handle(curl, "Mat"), petsc().IntType(points.shape[1]),
                 np.ascontiguousarray(points, petsc().RealType))
        else:
            call("PCDBCoarseSetAuxiliarySpaces", pc, None, None, petsc().IntType(0), None)

    def follow_matrix(self, pc: PC) -> None:
        """Makes the choices that the matrix has changed. An interpolation that the user has given since then stays."""
        is_mixed = len(self.unknowns.fields) > 1
        found = _are_multipliers(pc, self.unknowns) if is_mixed else [False]
        if self.coarsened and found in (None, self.multipliers):
            return
        self.multipliers, multipliers = found, found or [False] * len(self.unknowns.fields)
        if any(multipliers) or pc.getAttr("pcdbpatch.chose_vanka"):
            _choose_vanka(pc, any(multipliers))
        # Linear velocities are not stable with any pressure. The lowest-order elements of H(div) and H(curl) are.
        coarsened = [k for k, is_multiplier in enumerate(multipliers) if self.needs_stars or not is_multiplier]
        if not self.coarsened or (coarsened != self.coarsened and not pc.getAttr(USERS_INTERPOLATION)):
            self.give_coarse_space(pc, coarsened)
        if self.needs_stars and is_mixed and found and not any(found) and _has_part(pc, "Coarse"):
            _factor_coarse_problem(pc)


def set_function_space(pc: PC, space: Any, bcs: Optional[Sequence[Any]] = ()) -> None:
    """Collective. Gives the patches and the coarse space that suit a function space, before or after the assembly.

    The space may be mixed. For a matrix in blocks, give the list of their spaces or a MixedFunctionSpace. bcs are the
    Dirichlet conditions with which the matrix is assembled.

    Lagrange elements get their cells and the linear elements, and discontinuous ones their cells and the continuous
    elements of the same degree. A solid gets its rigid motions. H(curl) and H(div) get stars and the lowest-order
    space, with hypre's AMS or ADS. A saddle point gets Vanka patches.
    """
    choices = _Choices(Unknowns(space, bcs or ()))
    choices.give_patches(pc)
    choices.follow_matrix(pc)
    call_before_setup(pc, choices.follow_matrix if len(choices.unknowns.fields) > 1 else None)
