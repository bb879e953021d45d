"""python -m pcdbpatch MATRIX: will this preconditioner help with my matrix?"""
from __future__ import annotations

import argparse
import collections
import re
import sys
import time
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import petsc4py

from . import compressibility_curve, get_counts, get_memory, get_patches, took_last_resort
from ._library import as_indices, petsc
from .matrix_files import FORMATS, MatrixFileError, read_matrix

if TYPE_CHECKING:
    from petsc4py.PETSc import KSP, PC, Mat

TOLERANCES = 1e-8, 1e-4, 1e-2, 0.05, 0.1, 0.25, 0.5
NO_CELLS = ("No: dbcombo only hands this matrix to AMG. If it is of degree 2 or more, assemble it with its explicit "
            "zeros.")


class Solve(NamedTuple):
    name: str
    iterations: int
    converged: bool
    setup: float
    total: float


def say(text: str = "") -> None:
    print(text, flush=True)


def progress(text: str) -> None:
    print(f"... {text}", file=sys.stderr, flush=True)


def to_petsc(matrix: Any) -> Mat:
    if np.iscomplexobj(matrix) and not np.iscomplexobj(petsc().ScalarType(0)):
        raise MatrixFileError("the matrix is complex, and this PETSc is real. Use a complex PETSc")
    csr = as_indices(matrix.indptr, "offsets"), as_indices(matrix.indices, "columns"), matrix.data
    return petsc().Mat().createAIJ(matrix.shape, csr=csr)


def make_solver(matrix: Mat, method: str, pc_type: str, prefix: str) -> KSP:
    ksp = petsc().KSP().create()
    ksp.setOptionsPrefix(prefix)
    ksp.setOperators(matrix)
    ksp.setType(method)
    ksp.setNormType(petsc().KSP.NormType.NORM_UNPRECONDITIONED)
    ksp.setTolerances(rtol=1e-8, max_it=1000)
    ksp.getPC().setType(pc_type)
    ksp.setFromOptions()
    return ksp


def run(name: str, ksp: KSP) -> Solve:
    """Solves for a random solution, the same for every solver."""
    progress(f"solving with {name}")
    x, b = ksp.getOperators()[0].createVecs()
    x.array[:] = np.random.default_rng(0).uniform(-1, 1, x.size)
    ksp.getOperators()[0].mult(x, b)
    start = time.perf_counter()
    ksp.setUp()
    ready = time.perf_counter()
    ksp.solve(b, x)
    return Solve(name, ksp.its, ksp.getConvergedReason() > 0, ready - start, time.perf_counter() - start)


def describe_database(pc: PC) -> None:
    counts, memory = get_counts(pc), get_memory(pc)
    sizes = collections.Counter(map(len, get_patches(pc)))
    say(f"patches   {counts.patches}: " + ", ".join(f"{count} of size {size}" for size, count in sizes.most_common(6))
        + (", and other sizes" if len(sizes) > 6 else ""))
    say(f"entries   {counts.entries}")
    say(f"memory    {memory.held / 1e6:.3g} MB instead of {memory.uncompressed / 1e6:.3g} MB: "
        f"{max(0, 1 - memory.held / memory.uncompressed):.0%} saved")
    curve = []
    for tolerance in TOLERANCES:
        progress(f"compressing at tolerance {tolerance:g}")
        curve.append(compressibility_curve(pc, [tolerance])[0])
    say("\ntolerance " + "".join(f"{tolerance:9g}" for tolerance in TOLERANCES))
    say("entries   " + "".join(f"{entries:9d}" for entries in curve) + "\n")


def verdict(ours: Solve, theirs: Solve) -> str:
    if not ours.converged:
        return "No: dbcombo did not converge. docs/choosing.md has settings to try."
    if not theirs.converged:
        return f"Yes: dbcombo converged, and {theirs.name} did not."
    if ours.total < theirs.total:
        return f"Yes: dbcombo was {theirs.total / ours.total:.1f} times as fast as {theirs.name}."
    return f"Not for one solve: {theirs.name} was {ours.total / theirs.total:.1f} times as fast as dbcombo."


def assess(path: str) -> None:
    progress(f"reading {path}")
    given = read_matrix(path)
    matrix = to_petsc(given)
    method = "cg" if abs(given - given.conj().T).max() <= 1e-12 * abs(given).max() else "gmres"
    say(f"matrix    {given.shape[0]} rows, {given.nnz} entries, of which {np.sum(given.data == 0)} explicit zeros")
    del given

    ksp = make_solver(matrix, method, "dbcombo", "")
    ours = run("dbcombo", ksp)
    has_cells = not took_last_resort(ksp.getPC())
    if has_cells:
        describe_database(ksp.getPC())
    else:
        say("patches   none: the pattern shows no finite element cells of degree 2 or more\n")
    name, pc_type = ("BoomerAMG", "hypre") if petsc().Sys.hasExternalPackage("hypre") else ("GAMG", "gamg")
    options = petsc().Options("amg_pc_hypre_boomeramg_")
    for key, value in ("coarsen_type", "HMIS"), ("interp_type", "ext+i"), ("P_max", 4), ("strong_threshold", 0.5):
        if pc_type == "hypre" and key not in options:
            options[key] = value
    theirs = run(name, make_solver(matrix, method, pc_type, "amg_"))

    say(f"{ksp.getType():10}iterations   setup s   total s")
    for solve in ours, theirs:
        say(f"{solve.name:10}{solve.iterations:10d}{solve.setup:10.3f}{solve.total:10.3f}"
            + ("" if solve.converged else "   did not converge"))
    say("\n" + (verdict(ours, theirs) if has_cells else NO_CELLS))


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="python -m pcdbpatch", usage="%(prog)s MATRIX [PETSc options]",
        description="Finds the patches of a matrix, shows how they compress, and times dbcombo beside BoomerAMG.",
        epilog="PETSc options, such as -pc_dbpatch_tol 0.5, go to dbcombo's solver, and with -amg_ to the other.")
    parser.add_argument("matrix", metavar="MATRIX", help=f"reads {FORMATS}")
    path = parser.parse_args(sys.argv[1:2]).matrix
    petsc4py.init(sys.argv[:1] + sys.argv[2:])
    try:
        if petsc().COMM_WORLD.size > 1:
            parser.error("this command runs on one rank. Start it without mpiexec")
        assess(path)
    except MatrixFileError as error:
        print(f"Cannot read {path}: {error}.", file=sys.stderr)
        return 1
    except petsc().Error as error:
        causes = [line for line in str(error).splitlines() if not re.search(r"\(\) at \S+:[0-9]+$", line)]
        print("Cannot precondition this matrix: " + re.sub(r"^\[0\] ", "", causes[-1]), file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
