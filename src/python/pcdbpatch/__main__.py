"""python -m pcdbpatch MATRIX: will this preconditioner help with my matrix?"""
from __future__ import annotations

import argparse
import collections
import re
import sys
from typing import TYPE_CHECKING

import numpy as np
import petsc4py

from . import compressibility_curve, get_counts, get_memory, get_patches, took_last_resort
from ._command_line import make_parser, parse
from ._comparison import TOLERANCE, Problem, Solve, is_hermitian, verdict
from ._library import petsc
from .matrix_files import MatrixFileError, System, read_system

if TYPE_CHECKING:
    from petsc4py.PETSc import KSP, PC

TOLERANCES = 1e-8, 1e-4, 1e-2, 0.05, 0.1, 0.25, 0.5
NO_CELLS = ("No: dbcombo only hands this matrix to AMG. If it is of degree 2 or more, assemble it with its explicit "
            "zeros.")


def say(text: str = "") -> None:
    print(text, flush=True)


def progress(text: str) -> None:
    print(f"... {text}", file=sys.stderr, flush=True)


def choose_block_size(flags: argparse.Namespace, system: System) -> int:
    """That of the flag, or else of PETSc's options, or else of the file."""
    options, rows = petsc().Options(), system.matrix.shape[0]
    size: int = flags.block_size or options.getInt("matload_block_size",
                                                   options.getInt("mat_block_size", system.block_size))
    if size < 1 or rows % size:
        raise MatrixFileError(f"its {rows} rows are no multiple of the block size {size}. Check --block-size")
    return size


def load(flags: argparse.Namespace) -> tuple[Problem, str]:
    """Reads and describes the system, and names the Krylov method that suits it."""
    progress(f"reading {flags.matrix}")
    system = read_system(flags.matrix, name=flags.name, triangle=flags.triangle,
                         rhs=flags.rhs != "random" and (flags.rhs or True))
    matrix = system.matrix
    for part, values in ("matrix", matrix), ("right-hand side", system.rhs):
        if values is not None and np.iscomplexobj(values) and not np.iscomplexobj(petsc().ScalarType(0)):
            raise MatrixFileError(f"the {part} is complex, and this PETSc is real. Use a complex PETSc")
    block_size, hermitian = choose_block_size(flags, system), is_hermitian(matrix)
    problem = Problem(matrix, system.rhs, block_size)
    say(f"file      {system.source}")
    for note in system.notes:
        say(f"note      {note}")
    say(f"matrix    {matrix.shape[0]} rows, {matrix.nnz} values, of which {np.sum(matrix.data == 0)} explicit zeros")
    say(f"          {'' if hermitian else 'not '}{'Hermitian' if np.iscomplexobj(matrix) else 'symmetric'}"
        + (f", block size {block_size}" if block_size > 1 else "")
        + (", with the constant as a null vector" if problem.is_floating else ""))
    say(f"rhs       {system.rhs_source or 'that of a random solution'}")
    return problem, "cg" if hermitian else "gmres"


def compare(problem: Problem, method: str) -> tuple[KSP, Solve, Solve]:
    """The solver with dbcombo, its solve, and that of AMG."""
    name, pc_type = ("BoomerAMG", "hypre") if petsc().Sys.hasExternalPackage("hypre") else ("GAMG", "gamg")
    options = petsc().Options("amg_pc_hypre_boomeramg_")
    for key, value in ("coarsen_type", "HMIS"), ("interp_type", "ext+i"), ("P_max", 4), ("strong_threshold", 0.5):
        if pc_type == "hypre" and key not in options:
            options[key] = value
    progress("solving with dbcombo")
    ksp = problem.solver(method, "dbcombo", "", TOLERANCE)
    ours = problem.solve("dbcombo", ksp)
    progress(f"solving with {name}")
    theirs = problem.solve(name, problem.solver(method, pc_type, "amg_", ksp.getTolerances()[0]))

    reasons = petsc().KSP.ConvergedReason
    if method == "cg" and "ksp_type" not in petsc().Options() \
            and {ours.reason, theirs.reason} & {reasons.DIVERGED_INDEFINITE_MAT, reasons.DIVERGED_INDEFINITE_PC}:
        say("note      CG found the matrix or a preconditioner indefinite, so both solves use GMRES.")
        ksp.destroy()
        return compare(problem, "gmres")
    return ksp, ours, theirs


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


def assess(flags: argparse.Namespace) -> None:
    problem, method = load(flags)
    ksp, ours, theirs = compare(problem, method)
    has_cells = not took_last_resort(ksp.getPC())
    if has_cells:
        describe_database(ksp.getPC())
    else:
        say("patches   none: the pattern shows no finite element cells of degree 2 or more\n")

    say(f"{ksp.getType():9} iterations   setup s   total s  residual"
        + ("" if problem.solution is None else "     error"))
    for solve in ours, theirs:
        error, fault = problem.error(solve), problem.fault(solve)
        say(f"{solve.name:10}{solve.iterations:10d}{solve.setup:10.3f}{solve.total:10.3f}{solve.residual:10.1e}"
            + ("" if error is None else f"{error:10.1e}") + (f"   {fault}" if fault else ""))
    say("\n" + (verdict(problem, ours, theirs) if has_cells else NO_CELLS))


def main() -> int:
    parser = make_parser()
    flags, options = parse(parser, sys.argv[1:])
    petsc4py.init(sys.argv[:1] + options)
    try:
        if petsc().COMM_WORLD.size > 1:
            parser.error("this command runs on one rank. Start it without mpiexec")
        assess(flags)
    except MatrixFileError as error:
        print(f"Cannot read {flags.matrix}: {error}.", file=sys.stderr)
        return 1
    except petsc().Error as error:
        causes = [line for line in str(error).splitlines() if not re.search(r"\(\) at \S+:[0-9]+$", line)]
        print("Cannot precondition this matrix: " + re.sub(r"^\[0\] ", "", causes[-1]), file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
