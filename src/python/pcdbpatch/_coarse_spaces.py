"""The interpolation from the coarse space of a DOLFINx function space."""
from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple, Sequence

import numpy as np

from ._dolfinx import basix_element, cell_nodes, element_interpolation, interpolation_matrix, make_space
from ._fields import (LEAST_VALUE, Field, Kind, Triplets, component_count, global_nodes, homes, is_simplex,
                      linear_space, lowest_order_space, nonzeros)
from ._library import Array, as_indices, petsc
from ._unknowns import SideBySide, Unknowns

if TYPE_CHECKING:
    from petsc4py.PETSc import Mat


class Part(NamedTuple):
    """Some columns of the interpolation, in a numbering of their own."""
    triplets: Triplets
    width: int  # This rank's columns.
    decides: Array  # For each value: its column is a Dirichlet unknown if its row is one.


def _cellwise(fields: Sequence[Field], coarse: Any) -> Part:
    """From one copy of a scalar space for each component. DOLFINx reorders the nodes to fit the mesh, not the basis."""
    nodes = global_nodes(coarse)[cell_nodes(coarse)]
    total, slot, pieces = component_count(fields), 0, []
    for field in fields:
        table = element_interpolation(coarse, field.space)
        cell, place = homes(field.space)
        node, source = np.nonzero((abs(table) > LEAST_VALUE)[place])
        for rows in field.rows.T:
            pieces.append((rows[node], total * nodes[cell[node], source] + slot, table[place[node], source]))
            slot += 1
    triplets = Triplets(*map(np.concatenate, zip(*pieces)))
    at_vertices = (abs(triplets.values - 1) < LEAST_VALUE) & (fields[0].kind == Kind.LAGRANGE)
    return Part(triplets, total * coarse.dofmap.index_map.size_local, at_vertices)


def _continuous_space(field: Field) -> Any:
    """The continuous elements of the same degree within a discontinuous field, or None if it holds no such space."""
    element = basix_element(field.space)
    if field.kind != Kind.DISCONTINUOUS or element.family.name != "P" or element.degree == 0:
        return None
    return make_space(field.space.mesh, "Lagrange", element.degree)


def _within_discontinuous(field: Field, lowest: bool) -> Part:
    """From the continuous space, or from constants if lowest is true or there is none."""
    mesh, coarse = field.space.mesh, None if lowest else _continuous_space(field)
    if coarse is None:
        coarse = make_space(mesh, "DG" if is_simplex(mesh) else "DQ", 0)
    return _cellwise([field], coarse)


def has_nodes_on_faces(field: Field) -> bool:
    """Whether a discontinuous field has the nodes of the continuous one, so that the matrix shows that space."""
    if (continuous := _continuous_space(field)) is None:
        return False
    table = element_interpolation(continuous, field.space)
    return bool(np.count_nonzero(abs(table) > LEAST_VALUE) == len(table))


def _lowest_order(field: Field) -> Part:
    if field.rows.shape[1] > 1:
        raise ValueError("The space repeats an element of H(curl) or H(div) in a vector. Give it as a mixed space")
    coarse = lowest_order_space(field.space.mesh, field.kind)
    triplets = nonzeros(interpolation_matrix(coarse, field.space))
    return Part(triplets._replace(rows=field.rows[triplets.rows, 0]), coarse.dofmap.index_map.size_local,
                np.ones(len(triplets.rows), bool))


def _side_by_side(parts: Sequence[Part], comm: Any) -> Part:
    if len(parts) == 1:
        return parts[0]
    numbering = SideBySide([part.width for part in parts], comm)
    moved = [(triplets.rows, numbering.numbers(k, triplets.columns), triplets.values, decides)
             for k, (triplets, _, decides) in enumerate(parts)]
    rows, columns, values, decides = map(np.concatenate, zip(*moved))
    return Part(Triplets(rows, columns, values), numbering.size, decides)


def _column_counts(triplets: Triplets, height: int, width: int, comm: Any) -> Any:
    """A vector with the number of values in each column."""
    pattern = triplets._replace(values=np.ones(len(triplets.rows))).assemble(height, width, comm)
    counts, ones = pattern.createVecs()
    ones.set(1)
    pattern.multTranspose(ones, counts)
    return counts


def _values_at(vector: Any, indices: Array) -> Array:
    wanted = petsc().IS().createGeneral(as_indices(indices, "columns"), petsc().COMM_SELF)
    values = petsc().Vec().createSeq(len(indices), comm=petsc().COMM_SELF)
    petsc().Scatter().create(vector, wanted, values, None).scatter(vector, values)
    return np.array(values.array.real)


def interpolation(unknowns: Unknowns, fields: Sequence[Field], keep_fixed: bool = False) -> Mat:
    """For some of the fields, without the Dirichlet columns.

    AMS and ADS need every edge and face, so with keep_fixed those columns stay. AMG needs all the components of a
    vertex, so one also stays if another there is free. It keeps only the Dirichlet rows that decide about it, and so is
    coupled to no free column.
    """
    comm, height = unknowns.comm, unknowns.size
    lagrange = [field for field in fields if field.kind == Kind.LAGRANGE]
    parts = [_cellwise(lagrange, linear_space(unknowns.mesh))] if lagrange else []
    fluxes = [field for field in fields if field.kind in (Kind.CURL, Kind.DIV)]
    parts += [_lowest_order(field) for field in fluxes]
    parts += [_within_discontinuous(field, bool(fluxes)) for field in fields if field.kind == Kind.DISCONTINUOUS]
    triplets, width, decides = _side_by_side(parts, comm)

    on_fixed_row = unknowns.fixed[triplets.rows]
    fixes_column = decides & on_fixed_row
    deciding = _column_counts(triplets.where(fixes_column), height, width, comm)
    triplets = triplets.where(np.where(_values_at(deciding, triplets.columns) > 0, fixes_column, ~on_fixed_row))
    if keep_fixed:
        return triplets.assemble(height, width, comm)

    is_free = (deciding.array.real == 0) & (_column_counts(triplets, height, width, comm).array.real > 0)
    components = component_count(fields) if len(lagrange) == len(fields) else 1
    is_kept = np.repeat(is_free.reshape(-1, components).any(axis=1), components)
    numbers = as_indices(deciding.owner_range[0] + np.flatnonzero(is_kept), "columns")
    kept_columns = petsc().IS().createGeneral(numbers, comm)
    kept_columns.setBlockSize(components)
    all_rows = petsc().IS().createStride(height, unknowns.first, 1, comm)
    return triplets.assemble(height, width, comm).createSubMatrix(all_rows, kept_columns)


def coordinates(unknowns: Unknowns, fields: Sequence[Field]) -> Array:
    """For each owned row of those fields, its value in the linear functions x, y and z. Other rows get zeros."""
    linear, dim = linear_space(unknowns.mesh), unknowns.mesh.geometry.dim
    corners = linear.tabulate_dof_coordinates()[cell_nodes(linear), :dim]
    points = np.zeros((unknowns.size, dim))
    for field in fields:
        cell, place = homes(field.space)
        weights = element_interpolation(linear, field.space)[place]
        points[field.rows] = np.einsum("nv,nvd->nd", weights, corners[cell])[:, None]
    return points
