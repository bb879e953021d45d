"""Solves a Q4 Poisson problem from petsc4py, first with the matrix and then with a callback in its place.

    python3 03_petsc4py.py -cells 40 -ksp_monitor

The matrix is a Kronecker sum of one-dimensional ones, so NumPy can assemble it in a few lines.
"""
import sys
from typing import Any

import numpy as np
import petsc4py
import scipy.sparse as sparse
from numpy.polynomial import legendre

import pcdbpatch

petsc4py.init(sys.argv)
from petsc4py import PETSc  # noqa: E402

DEGREE = 4


def line_matrices(cells: int) -> list[Any]:
    """The stiffness and mass matrices on the unit interval, without its two ends."""
    points, weights = legendre.leggauss(DEGREE + 1)
    basis = np.linalg.inv(legendre.legvander(np.linspace(-1, 1, DEGREE + 1), DEGREE))
    nodes = DEGREE * np.arange(cells)[:, None] + np.arange(DEGREE + 1)
    places = np.repeat(nodes, DEGREE + 1, axis=1).ravel(), np.tile(nodes, DEGREE + 1).ravel()
    tables = 2 * cells * legendre.legval(points, legendre.legder(basis)), legendre.legval(points, basis)
    return [sparse.csr_matrix((np.tile((table * weights @ table.T).ravel() / (2 * cells), cells), places))[1:-1, 1:-1]
            for table in tables]


def make_solver(matrix: PETSc.Mat, pc_type: str) -> PETSc.KSP:
    ksp = PETSc.KSP().create()
    ksp.setOperators(matrix)
    ksp.setType("cg")
    ksp.setTolerances(rtol=1e-8)
    ksp.getPC().setType(pc_type)
    ksp.setFromOptions()
    return ksp


def solve(title: str, ksp: PETSc.KSP) -> None:
    matrix = ksp.getOperators()[0]
    exact, b = matrix.createVecs()
    exact.setRandom()
    matrix.mult(exact, b)
    x = exact.duplicate()
    ksp.solve(b, x)
    patches, entries = pcdbpatch.get_counts(ksp.getPC())
    PETSc.Sys.Print(f"{title}\npatches     {patches}\nentries     {entries}\niterations  {ksp.its}\n"
                    f"error       {(x - exact).norm() / exact.norm():.1e}\n")


def main() -> None:
    stiffness, mass = line_matrices(PETSc.Options().getInt("cells", 40))
    whole = (sparse.kron(stiffness, mass) + sparse.kron(mass, stiffness)).tocsr()
    mine = whole[slice(*PETSc.Vec().createMPI(whole.shape[0]).getOwnershipRange())]
    matrix = PETSc.Mat().createAIJ(whole.shape, csr=(mine.indptr, mine.indices, mine.data))

    combo = make_solver(matrix, "dbcombo")
    solve("dbcombo, from the matrix alone", combo)

    # With patches and a callback the smoother never reads the Mat, which could as well be matrix-free.
    smoother = make_solver(matrix, "dbpatch")
    pcdbpatch.set_patches(smoother.getPC(), pcdbpatch.get_patches(combo.getPC()))
    pcdbpatch.set_compute_matrix(smoother.getPC(), lambda patch, dofs: whole[dofs][:, dofs].toarray())
    solve("dbpatch, from a callback", smoother)


if __name__ == "__main__":
    main()
