"""Gives a System to PETSc and solves it for a known solution. Everything is collective."""
import contextlib
import tempfile

import numpy as np
import scipy.sparse as sp
from mpi4py import MPI
from petsc4py import PETSc
from scipy.spatial import cKDTree

import pcdbpatch

WORLD = MPI.COMM_WORLD


def _range(size, block=1):
    """This rank's rows."""
    return slice(*(block * (size // block * rank // WORLD.size) for rank in (WORLD.rank, WORLD.rank + 1)))


def _aij(matrix, block=1, rows=None):
    mine = matrix[rows or _range(matrix.shape[0], block)].sorted_indices()
    columns = rows or _range(matrix.shape[1], block)
    return PETSc.Mat().createAIJ(((mine.shape[0], None), (columns.stop - columns.start, None)), block,
                                 csr=(mine.indptr, mine.indices, mine.data))


def _matrix(system):
    if system.type == "nest":
        halves = slice(system.matrix.shape[0] // 2), slice(system.matrix.shape[0] // 2, None)
        return PETSc.Mat().createNest([[_aij(system.matrix[rows, columns]) for columns in halves] for rows in halves])
    aij = _aij(system.matrix, system.block)
    if system.type == "aij":
        return aij
    matrix = PETSc.Mat().create()
    matrix.setSizes(aij.getSizes(), system.block)
    matrix.setType(system.type)
    if system.type == "dbcell":
        matrix.setUp()
        for blocks in system.blocks:
            for block in zip(*(part[_range(len(part))] for part in blocks)):
                matrix.setValues(*block, PETSc.InsertMode.ADD)
    else:
        matrix.setPreallocationNNZ((np.diff(system.matrix.indptr).max(),) * 2)
        if system.type == "sbaij":
            matrix.setOption(PETSc.Mat.Option.IGNORE_LOWER_TRIANGULAR, True)
        matrix.setValuesCSR(*aij.getValuesCSR())
    matrix.assemble()
    return matrix


def _vector(matrix, values):
    vector = matrix.createVecLeft()
    vector.array = values[slice(*vector.owner_range)]
    return vector


def _on_a_plex(system):
    """A DMPlex of the same quadratic elements on boxes, and the matrix in its numbering."""
    dim, fields = system.points.shape[1], system.fields.max() + 1
    plex = PETSc.DMPlex().createBoxMesh([round(len(system.cells) ** (1 / dim))] * dim, simplex=False)
    plex.getPartitioner().setType("simple")
    plex.distribute()
    spaces = [plex.clone() for _ in range(3)]
    for space, (components, degree) in zip(spaces, [(dim, 1), (dim, 2), (fields, 2)]):
        space.setField(0, PETSc.FE().createLagrange(dim, components, False, degree, 2, PETSc.COMM_SELF))
        space.createDS()
    vertices, nodes = (space.createGlobalVec() for space in spaces[:2])
    vertices.array = plex.getCoordinates().array
    spaces[0].createInterpolation(spaces[1])[0].mult(vertices, nodes)
    points = np.concatenate(WORLD.allgather(nodes.array.reshape(-1, dim)))
    order = (fields * cKDTree(system.points[::fields]).query(points)[1][:, None] + np.arange(fields)).ravel()
    rows = slice(*spaces[2].createGlobalVec().owner_range)
    return spaces[2], _aij(system.matrix[order][:, order], fields, rows)


def _rigid_motions(system):
    x, unit = system.points, np.eye(system.points.shape[1])[system.fields]
    rotations = [x[:, a] * unit[:, b] - x[:, b] * unit[:, a] for a in range(x.shape[1]) for b in range(a)]
    return np.linalg.qr(np.column_stack([unit, *rotations]))[0].T


@contextlib.contextmanager
def _options(text):
    database = PETSc.Options()
    database.insertString(text)
    yield
    for name in text.split():
        if name[0] == "-":
            database.delValue(name)


def _solver(system, matrix, plex):
    ksp = PETSc.KSP().create()
    ksp.setOperators(matrix)
    method = "-ksp_type cg -ksp_norm_type unpreconditioned" if system.suits_cg else ""
    with _options(f"-pc_type dbcombo -pc_dbpatch_warn 0 -ksp_rtol 1e-8 -ksp_max_it 500 {method} {system.options}"):
        ksp.setFromOptions()
    if plex:
        ksp.pc.setDM(plex)
    if "cells" in system.given:
        pcdbpatch.set_patches(ksp.pc, system.cells[_range(len(system.cells))])
    if "interpolation" in system.given:
        pcdbpatch.set_interpolation(ksp.pc, _aij(sp.csr_matrix(system.interpolation), system.block))
    if "coordinates" in system.given:
        ksp.pc.setCoordinates(system.points[slice(*matrix.owner_range)])
    if "rigid motions" in system.given:
        matrix.setNearNullSpace(PETSc.NullSpace().create(vectors=[_vector(matrix, x) for x in _rigid_motions(system)]))
    if system.is_singular:
        matrix.setNullSpace(PETSc.NullSpace().create(constant=True))
    return ksp


def _view(pc):
    with tempfile.NamedTemporaryFile("r") as file:
        viewer = PETSc.Viewer().createASCII(file.name)
        pc.view(viewer)
        viewer.destroy()
        return WORLD.bcast(file.read())


def solve(system, earlier=None):
    """The iterations, or minus the reason of a failure; the largest relative error; and the view of the PC."""
    plex, matrix = _on_a_plex(system) if "DMPlex" in system.given else (None, _matrix(earlier or system))
    ksp = _solver(system, matrix, plex)
    values = np.random.default_rng(6).uniform(0, 2, system.matrix.shape[0])
    solution = _vector(matrix, values - system.is_singular * values.mean())
    found, rhs = matrix.createVecs()
    if earlier:
        ksp.solve(solution, found)
        _matrix(system).copy(matrix, PETSc.Mat.Structure.SAME_NONZERO_PATTERN)
    matrix.mult(solution, rhs)
    ksp.solve(rhs, found)
    error = (found - solution).norm(PETSc.NormType.INFINITY) / solution.norm(PETSc.NormType.INFINITY)
    result = ksp.its if ksp.reason > 0 else ksp.reason, error, _view(ksp.pc)
    ksp.destroy()
    return result
