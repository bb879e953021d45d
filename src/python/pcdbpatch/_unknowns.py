"""The unknowns of a matrix that DOLFINx assembles on one function space, or in blocks on several."""
from __future__ import annotations

from typing import Any, Sequence

import numpy as np

from ._dolfinx import cell_nodes, constrains, is_global_constant
from ._fields import fields_of, global_nodes
from ._library import Array


class SideBySide:
    """A numbering in which each rank has its share of the first part, then that of the second, and so on."""

    def __init__(self, sizes: Sequence[int], comm: Any) -> None:
        shares = np.array(comm.allgather(list(sizes)), np.int64)
        starts = (np.cumsum(shares) - shares.ravel()).reshape(shares.shape)
        self._ends = np.cumsum(shares, axis=0)
        self._shifts = starts - (self._ends - shares)
        self.first, self.size = int(starts[comm.rank, 0]), sum(sizes)  # Of this rank.

    def numbers(self, part: int, own: Array) -> Array:
        """From the global numbers that a part has by itself."""
        return np.asarray(own + self._shifts[np.searchsorted(self._ends[:, part], own, "right"), part])


def _as_list(given: Any) -> list[Any]:
    if hasattr(given, "dofmap"):
        return [given]
    spaces = list(given.ufl_sub_spaces()) if hasattr(given, "ufl_sub_spaces") else given
    if not isinstance(spaces, (list, tuple)) or not spaces or not all(hasattr(space, "dofmap") for space in spaces):
        raise TypeError("Expected a DOLFINx function space, a list of them or a MixedFunctionSpace of them, and got "
                        f"{given!r:.80}")
    if any(space.mesh.topology is not spaces[0].mesh.topology for space in spaces):
        raise ValueError("The spaces are on different meshes, so no cell holds all their unknowns. Use a field split, "
                         "and give each of its PCs one space")
    return list(spaces)


def _owned(space: Any) -> int:
    return int(space.dofmap.index_map_bs * space.dofmap.index_map.size_local)


def _fixed(spaces: Sequence[Any], bcs: Sequence[Any]) -> Array:
    """Marks the owned unknowns that have a Dirichlet condition."""
    groups = [[bc for bc in bcs if constrains(bc, space)] for space in spaces]
    if bcs and not any(groups):
        if len(spaces) > 1:
            raise ValueError("No Dirichlet condition belongs to one of the spaces. Give the very spaces on which the "
                             "forms and the conditions were made")
        groups = [list(bcs)]  # The one space may be a copy of theirs.
    marks = [np.zeros(_owned(space), bool) for space in spaces]
    for mark, group in zip(marks, groups):
        for bc in group:
            unknowns = bc.dof_indices()[0]
            mark[unknowns[unknowns < len(mark)]] = True
    return np.concatenate(marks)


class Unknowns:
    """Making one is collective. A constant on the whole mesh, such as a multiplier, is in no field and in no cell."""

    def __init__(self, space: Any, bcs: Sequence[Any]) -> None:
        spaces = _as_list(space)
        self.mesh, self.comm = spaces[0].mesh, spaces[0].mesh.comm
        sizes = [_owned(space) for space in spaces]
        self._numbering = SideBySide(sizes, self.comm)
        self._parts = {k: space for k, space in enumerate(spaces) if not is_global_constant(space)}
        if not self._parts:
            raise ValueError("The space has only constants on the whole mesh. Give it in a list with the other spaces")
        self.first, self.size = self._numbering.first, self._numbering.size  # Of the owned ones.
        self.fields = [field._replace(rows=field.rows + sum(sizes[:k]))
                       for k, space in self._parts.items() for field in fields_of(space)]
        self.fixed = _fixed(spaces, bcs)

    def cells(self) -> Array:
        """The global unknowns of each owned cell."""
        count, parts = self.mesh.topology.index_map(self.mesh.topology.dim).size_local, []
        for k, space in self._parts.items():
            block, nodes = space.dofmap.index_map_bs, cell_nodes(space)[:count]
            numbers = self._numbering.numbers(k, block * global_nodes(space)[:, None] + np.arange(block))
            parts.append(numbers[nodes].reshape(count, block * nodes.shape[1]))
        return np.hstack(parts)
