"""What the package reads of a DOLFINx function space: its fields, their kinds and their numbering."""
from __future__ import annotations

import enum
from typing import Any, NamedTuple, Sequence

import numpy as np

from ._dolfinx import basix_element, cell_nodes, collapse, family_name, make_space, reference_entities
from ._library import Array, as_indices, petsc

LEAST_VALUE = 1e-10  # A smaller value of an interpolation is a zero of the element, with rounding.


class Kind(enum.Enum):
    """How a field is continuous."""
    LAGRANGE = enum.auto()
    DISCONTINUOUS = enum.auto()
    CURL = enum.auto()
    DIV = enum.auto()


class Field(NamedTuple):
    """A part of a space that has one element, which may be repeated for several components."""
    space: Any
    kind: Kind
    rows: Array  # For each owned node and each component, the local row of the matrix.


def component_count(fields: Sequence[Field]) -> int:
    return sum(field.rows.shape[1] for field in fields)


def homes(space: Any) -> tuple[Array, Array]:
    """For each owned node, a cell that holds it and its place there."""
    cells, owned = cell_nodes(space), space.dofmap.index_map.size_local
    cell, place = np.divmod(np.unique(cells, return_index=True)[1][:owned], cells.shape[1])
    return cell, place


def global_nodes(space: Any) -> Array:
    nodes = space.dofmap.index_map
    return np.concatenate([np.arange(*nodes.local_range), nodes.ghosts])


def is_simplex(mesh: Any) -> bool:
    return len(reference_entities(mesh)[0]) == int(mesh.topology.dim) + 1


def linear_space(mesh: Any) -> Any:
    return make_space(mesh, "Lagrange", 1)


def lowest_order_space(mesh: Any, kind: Kind) -> Any:
    """That of H(curl) or H(div), with one unknown on each edge or facet."""
    families = ("N1curl", "RT") if is_simplex(mesh) else \
        ("RTCE", "RTCF") if mesh.topology.dim == 2 else ("NCE", "NCF")
    return make_space(mesh, families[kind == Kind.DIV], 1)


def _kind_of(space: Any) -> Kind:
    element = basix_element(space)
    family, mapping = ("", "") if element is None else (element.family.name, element.map_type.name)
    if mapping == "identity" and element.discontinuous:
        return Kind.DISCONTINUOUS
    if family == "P":
        return Kind.LAGRANGE
    if mapping in ("covariantPiola", "contravariantPiola") and not element.discontinuous:
        return Kind.CURL if mapping == "covariantPiola" else Kind.DIV
    raise ValueError(f"The space has elements of the family {family_name(space)}. Give a Lagrange space, a "
                     "discontinuous one, one of H(curl) or H(div), or a mix of these. For any other, call "
                     "set_patches() and set_interpolation()")


def _split(space: Any, unknowns: Array) -> list[Field]:
    """unknowns has the local unknown of the whole space for each of this space's."""
    block = space.dofmap.index_map_bs
    if block > 1 or space.num_sub_spaces <= 1:
        return [Field(space, _kind_of(space), unknowns.reshape(-1, block)[:space.dofmap.index_map.size_local])]
    parts = [collapse(space.sub(i)) for i in range(space.num_sub_spaces)]
    return [field for part, within in parts for field in _split(part, unknowns[within])]


def fields_of(space: Any) -> list[Field]:
    if space.component():
        raise ValueError("The space is part of a mixed one, and has its numbering. Give the whole space, or the "
                         "collapsed part if the matrix was assembled on that")
    return _split(space, np.arange(space.dofmap.index_map_bs * len(global_nodes(space))))


class Triplets(NamedTuple):
    """The values in this rank's rows of a sparse matrix."""
    rows: Array  # Local.
    columns: Array  # Global.
    values: Array

    def where(self, kept: Array) -> Triplets:
        return Triplets(*(part[kept] for part in self))

    def assemble(self, height: int, width: int, comm: Any) -> Any:
        """A PETSc matrix with that many local rows and columns."""
        order = np.argsort(self.rows, kind="stable")
        starts = as_indices(np.searchsorted(self.rows[order], np.arange(height + 1)), "offsets")
        csr = starts, as_indices(self.columns[order], "columns"), self.values[order].astype(petsc().ScalarType)
        return petsc().Mat().createAIJ(((height, None), (width, None)), csr=csr, comm=comm)


def nonzeros(matrix: Any) -> Triplets:
    """Destroys a matrix that DOLFINx has filled, and returns its values without the zeros of its element blocks."""
    matrix.assemble()
    starts, columns, values = matrix.getValuesCSR()
    matrix.destroy()
    everything = Triplets(np.repeat(np.arange(len(starts) - 1), np.diff(starts)), columns, values)
    return everything.where(abs(values) > LEAST_VALUE)
