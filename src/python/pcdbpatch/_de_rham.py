"""The discrete gradient and curl of a DOLFINx mesh, for hypre's AMS and ADS.

Both hold only 1 and -1, by the directions of the edges and faces. Those are DOLFINx's choice, so they are measured: the
unknowns of the three constant fields are, up to a factor, the vector along an edge or the normal of a face.
"""
from __future__ import annotations

from typing import TYPE_CHECKING, Any, Optional

import numpy as np

from ._dolfinx import cell_nodes, reference_entities
from ._fields import Field, Kind, Triplets, global_nodes, homes, linear_space, lowest_order_space
from ._library import Array

if TYPE_CHECKING:
    from petsc4py.PETSc import Mat


class _Entities:
    """The edges or the faces, as the unknowns of a lowest-order space."""

    def __init__(self, mesh: Any, kind: Kind) -> None:
        from dolfinx import fem

        self.space = lowest_order_space(mesh, kind)
        self.owned = self.space.dofmap.index_map.size_local
        self.cell, self.place = homes(self.space)
        function, axes = fem.Function(self.space), []
        for axis in np.eye(mesh.geometry.dim):
            function.interpolate(lambda x: np.outer(axis, np.ones(x.shape[1])))
            function.x.scatter_forward()
            axes.append(function.x.array.real.copy())
        self.directions = np.transpose(axes)  # Of each local one.

    def incidence(self, sources: Any, nodes: Array, signs: Array) -> Mat:
        """The matrix with those signs at those local nodes of another space, which have a row for each owned entity."""
        rows = np.repeat(np.arange(self.owned), nodes.shape[1])
        values = Triplets(rows, global_nodes(sources)[nodes].ravel(), signs.ravel())
        return values.assemble(self.owned, sources.dofmap.index_map.size_local, sources.mesh.comm)


def auxiliary_spaces(field: Field) -> tuple[Mat, Optional[Mat], Array]:
    """The gradient, the curl if ADS needs it, and the points of the owned vertices."""
    mesh = field.space.mesh
    if mesh.geometry.dim != mesh.topology.dim:
        raise ValueError("The mesh is a surface, on which AMS does not work. Call set_patches() and "
                         "set_interpolation(), with -dbcoarse_pc_type redundant")
    linear, reference = linear_space(mesh), reference_entities(mesh)
    points, corners = linear.tabulate_dof_coordinates()[:, :mesh.geometry.dim], cell_nodes(linear)
    owned_points = points[:linear.dofmap.index_map.size_local]

    # In the plane, H(div) is H(curl) turned by a right angle.
    turned = field.kind == Kind.DIV and mesh.topology.dim == 2
    edges = _Entities(mesh, Kind.DIV if turned else Kind.CURL)
    tangents = edges.directions @ np.array([[0, 1], [-1, 0]]) if turned else edges.directions
    ends = corners[edges.cell[:, None], np.array(reference[1])[edges.place]]
    forward = np.sign(np.sum((points[ends[:, 1]] - points[ends[:, 0]]) * tangents[:edges.owned], axis=1))
    gradient = edges.incidence(linear, ends, np.outer(forward, [-1, 1]))
    if field.kind == Kind.CURL or turned:
        return gradient, None, owned_points

    faces = _Entities(mesh, Kind.DIV)
    rims = np.array([[e for e, edge in enumerate(reference[1]) if set(edge) <= set(face)] for face in reference[2]])
    cell, rim = faces.cell[:, None], rims[faces.place]
    nodes = cell_nodes(edges.space)[cell, rim]
    middles = points[corners[cell[:, :, None], np.array(reference[1])[rim]]].mean(axis=2)
    turns = np.cross(middles - middles.mean(axis=1, keepdims=True), tangents[nodes])
    signs = np.sign(np.sum(turns * faces.directions[:faces.owned, None], axis=2))
    return gradient, faces.incidence(edges.space, nodes, signs), owned_points
