"""Solves one system with two preconditioners, to the same accuracy, and says which did better.

The plain residual says little about a matrix whose rows differ in size: with a penalty of 1e30 on the boundary, it
falls by 1e-8 as soon as the boundary values are right. The preconditioned residual means something else for each
preconditioner. So answers are measured on the scaled system, in which each row and then each column is divided by its
largest value. The solvers work on the system as given, and both stop on the true residual of the scaled one. Computing
that takes about as long as an iteration, and the clock is stopped meanwhile.
"""
from __future__ import annotations

import time
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ._library import Array, as_indices, petsc

if TYPE_CHECKING:
    from petsc4py.PETSc import KSP

# The asymmetry of the scaled matrix up to which CG is used. It allows for the rounding of an assembly.
ASYMMETRY = 1e-10
# The scaled residual at which a solve stops, and the one up to which an answer is right. The gap leaves room for a
# looser -ksp_rtol, and for a system on which rounding ends the solve early.
TOLERANCE, RIGHT_RESIDUAL = 1e-8, 1e-5
# The relative error up to which an answer is right. It can be the residual times the condition number.
RIGHT_ERROR = 1e-3
# A solve with a known solution goes on while its error is over AMPLIFICATION times the tolerance, but not below a
# residual of OVERSHOOT times the tolerance, since the error of a singular system never falls.
AMPLIFICATION, OVERSHOOT = 1e4, 1e-3
# Rounding leaves a scaled residual of about this size, relative to the solution.
ROUNDING = 1e-14


class Solve(NamedTuple):
    name: str
    iterations: int
    reason: int
    setup: float
    total: float
    residual: float
    answer: Array


def _inverse(sizes: Array) -> Array:
    return np.divide(1, sizes, out=np.ones_like(sizes), where=sizes >= np.finfo(float).tiny)


def _row_sizes(matrix: Any) -> Array:
    return np.asarray(abs(matrix).max(axis=1).toarray()).ravel()


def is_hermitian(matrix: Any) -> bool:
    """Whether a SciPy matrix is so after scaling to a unit diagonal, where no large row hides the others.

    A pair of values that is larger than its diagonal, as in a saddle point, is measured against its own size.
    """
    roots, difference = np.sqrt(abs(matrix.diagonal())), abs(matrix - matrix.conj().T).tocoo()
    suspect = difference.data > ASYMMETRY * roots[difference.row] * roots[difference.col]
    if not suspect.any():
        return True
    rows, columns, sizes = difference.row[suspect], difference.col[suspect], _row_sizes(matrix)
    is_weak = (roots[rows] ** 2 < 1e-6 * sizes[rows]) | (roots[columns] ** 2 < 1e-6 * sizes[columns])
    return bool(np.all(is_weak & (difference.data[suspect] <= ASYMMETRY * np.minimum(sizes[rows], sizes[columns]))))


class Problem:
    """A system as PETSc's objects, and the measures of an answer. Without a right-hand side, the solution is random."""

    def __init__(self, matrix: Any, rhs: Array | None, block_size: int) -> None:
        csr = as_indices(matrix.indptr, "offsets"), as_indices(matrix.indices, "columns"), matrix.data
        self.matrix = petsc().Mat().createAIJ(matrix.shape, bsize=block_size, csr=csr)
        self.scales = _inverse(_row_sizes(matrix))
        self.units = _inverse(_row_sizes(matrix.multiply(self.scales[:, None]).T))  # Of the unknowns.
        self.is_floating = bool(np.all(abs(self.scales * (matrix @ np.ones(matrix.shape[0]))) <= 100 * ROUNDING))
        if self.is_floating:
            self.matrix.setNullSpace(petsc().NullSpace().create(constant=True))
        self.solution = self.units * np.random.default_rng(0).uniform(-1, 1, matrix.shape[0]) if rhs is None else None
        self.product, self.rhs = self.matrix.createVecs()
        self.rhs.array[:] = matrix @ self.solution if rhs is None else rhs
        self.rhs_norm = float(np.linalg.norm(self.scales * self.rhs.array_r)) or 1.0

    def residual(self, x: Any) -> float:
        """The relative residual of the system whose rows are scaled."""
        self.matrix.mult(x, self.product)
        with np.errstate(all="ignore"):
            return float(np.linalg.norm(self.scales * (self.rhs.array_r - self.product.array_r))) / self.rhs_norm

    def distance(self, answer: Array, reference: Array) -> float:
        """The relative difference of the scaled unknowns, without the constant if that is a null vector."""
        with np.errstate(all="ignore"):
            if self.is_floating:
                answer, reference = answer - answer.mean(), reference - reference.mean()
            return float(np.linalg.norm((answer - reference) / self.units) / np.linalg.norm(reference / self.units))

    def _is_done(self, answer: Array, residual: float, tolerance: float) -> bool:
        with np.errstate(all="ignore"):
            floor = ROUNDING * float(np.linalg.norm(answer / self.units)) / self.rhs_norm
        if residual <= max(OVERSHOOT * tolerance, floor):
            return True
        return residual <= tolerance and (self.solution is None
                                          or self.distance(answer, self.solution) <= AMPLIFICATION * tolerance)

    def solver(self, method: str, pc_type: str, prefix: str, tolerance: float) -> KSP:
        ksp = petsc().KSP().create()
        ksp.setOptionsPrefix(prefix)
        ksp.setOperators(self.matrix)
        ksp.setType(method)
        ksp.setTolerances(rtol=tolerance, max_it=1000)
        ksp.getPC().setType(pc_type)
        ksp.setFromOptions()
        return ksp

    def solve(self, name: str, ksp: Any) -> Solve:
        reasons, (tolerance, absolute, _, _) = petsc().KSP.ConvergedReason, ksp.getTolerances()
        x, iterate = self.matrix.createVecs()
        measuring = 0.0

        def has_converged(ksp: Any, iteration: int, norm: float) -> Any:
            nonlocal measuring
            start = time.perf_counter()
            ksp.buildSolution(iterate)
            residual = self.residual(iterate)
            is_done = self._is_done(iterate.array_r, residual, tolerance)
            measuring += time.perf_counter() - start
            if not np.isfinite(residual):
                return reasons.DIVERGED_NANORINF
            if is_done:
                return reasons.CONVERGED_RTOL
            return reasons.CONVERGED_ATOL if 0 < norm <= absolute else reasons.ITERATING

        ksp.setConvergenceTest(has_converged)
        start = time.perf_counter()
        ksp.setUp()
        ready = time.perf_counter()
        ksp.solve(self.rhs, x)
        total = time.perf_counter() - start - measuring
        return Solve(name, ksp.its, ksp.getConvergedReason(), ready - start, total, self.residual(x), x.array_r.copy())

    def error(self, solve: Solve) -> float | None:
        return None if self.solution is None else self.distance(solve.answer, self.solution)

    def fault(self, solve: Solve) -> str | None:
        """What is wrong with an answer, if anything. A NaN fails each comparison."""
        if solve.reason <= 0:
            return "did not converge"
        if not solve.residual <= RIGHT_RESIDUAL:
            return "stopped at a large residual"
        if (error := self.error(solve)) is not None and not error <= RIGHT_ERROR:
            return "has a small residual but a large error"
        return None


def verdict(problem: Problem, ours: Solve, theirs: Solve) -> str:
    ill_posed = " The matrix is singular or ill-conditioned. In the second case, try -ksp_rtol 1e-12."
    if faults := [(solve, fault) for solve in (ours, theirs) if (fault := problem.fault(solve))]:
        if len(faults) == 2 and faults[0][1] == faults[1][1]:
            text = f"No verdict: each solver {faults[0][1]}."
        else:
            text = "No verdict: " + ", and ".join(f"{solve.name} {fault}" for solve, fault in faults) + "."
        if any(solve.reason > 0 and solve.residual <= 10 * TOLERANCE for solve, _ in faults):
            return text + ill_posed
        if faults[0][0] is theirs:
            return text + " Only dbcombo solved this system."
        return text + " docs/choosing.md has settings to try."
    if problem.solution is None and not (gap := problem.distance(ours.answer, theirs.answer)) <= RIGHT_ERROR:
        return f"No verdict: both residuals are small, but the answers differ by {gap:.1e} of their size." + ill_posed
    if ours.total < theirs.total:
        return f"Yes: dbcombo was {theirs.total / ours.total:.1f} times as fast as {theirs.name}."
    return f"Not for one solve: {theirs.name} was {ours.total / theirs.total:.1f} times as fast as dbcombo."
