"""Races dbcombo on the problems for which point smoothers fail, and on some where it fails itself.

    equations.py discontinuous|stars|maxwell|losses [-quick]
"""
import ctypes
import functools
import sys
import time
from typing import Any, Callable

import numpy as np
from meshes import QUICK, SCALAR_AMG, VECTOR_AMG, Result, best_of, boomeramg, part, time_solve
from models import equations, fem
from petsc4py import PETSc
from unstructured import print_table

import pcdbpatch

Problems = dict[str, Callable[[], fem.Problem]]
STARS, CELLS = "-pc_dbpatch_construct_type star ", "-pc_dbpatch_construct_type rows "


def box(shape: str, cells: int) -> Any:
    return fem.box(shape, (6 if shape in ("triangle", "quadrilateral") else 2) if QUICK else cells)


def chosen(problems: Problems) -> list[tuple[str, fem.Problem]]:
    """A quick run takes the first alone, since compiling the forms takes longer than solving."""
    return [(name, make()) for name, make in list(problems.items())[:1 if QUICK else None]]


def attempt(problem: fem.Problem, options: str) -> Result:
    try:
        return time_solve(problem, "-ksp_max_it 1000 " + options)
    except RuntimeError:
        return Result(np.inf, 0)


def race(problem: fem.Problem, *entrants: tuple[str, ...]) -> list[Result]:
    """The fastest of each group of options."""
    results = iter(best_of([functools.partial(attempt, problem, options) for group in entrants for options in group]))
    return [min(next(results) for _ in group) for group in entrants]


def gain(rival: Result, ours: Result) -> str:
    return f"{rival.seconds / ours.seconds:.2f}x" if np.isfinite(rival.seconds + ours.seconds) else "-"


def discontinuous() -> None:
    rows = [["problem", "unknowns", "dbcombo", "BoomerAMG", "against BoomerAMG"]]
    for name, problem in chosen({
            "P3 triangles": lambda: fem.interior_penalty(box("triangle", 64), 3),
            "Q3 quadrilaterals": lambda: fem.interior_penalty(box("quadrilateral", 64), 3),
            "P2 tetrahedra": lambda: fem.interior_penalty(box("tetrahedron", 10), 2),
            "P2 Gmsh tetrahedra": lambda: fem.interior_penalty(part(0.1), 2, penalty=30),
            "Q3 hexahedra": lambda: fem.interior_penalty(box("hexahedron", 8), 3)}):
        ours, amg = race(problem, ("",), SCALAR_AMG)
        rows.append([name, str(problem.matrix.size[0]), str(ours), str(amg), gain(amg, ours)])
    print_table("Interior penalty: setup plus solve, ms (iterations)", rows)


def stars() -> None:
    def solid(domain: Any, degree: int) -> fem.Problem:
        return fem.with_rigid_motions(fem.elasticity(domain, degree, lame=499))

    rows = [["problem", "the defaults take", "the defaults", "cells", "stars", "AMG", "against AMG"]]
    for name, problem in chosen({
            "P2 solid, box": lambda: solid(box("tetrahedron", 8), 2),
            "P3 solid, box": lambda: solid(box("tetrahedron", 5), 3),
            "P3 solid, Gmsh": lambda: solid(part(0.2), 3),
            "Poisson P3, Gmsh": lambda: fem.poisson(part(0.1), 3),
            "Poisson P6 triangles": lambda: fem.poisson(box("triangle", 48), 6),
            "Poisson P10 triangles": lambda: fem.poisson(box("triangle", 24), 10)}):
        stock = VECTOR_AMG if problem.matrix.getBlockSize() > 1 else SCALAR_AMG
        results = race(problem, ("",), (CELLS,), (STARS,), stock)
        counts = [pcdbpatch.get_counts(fem.make_solver(problem, options).getPC()).patches for options in ("", CELLS)]
        rows.append([name, "cells" if counts[0] == counts[1] else "stars", *map(str, results),
                     gain(results[-1], results[0])])
    print_table("Cells and stars: setup plus solve, ms (iterations)", rows)


def heap_bytes() -> int:
    """What glibc's malloc has handed out."""
    class Info(ctypes.Structure):
        _fields_ = [("counts", ctypes.c_size_t * 10)]

    read = ctypes.CDLL(None).mallinfo2
    read.restype = Info
    counts = read().counts
    return int(counts[4] + counts[7])  # In mapped blocks, and in the arenas.


def maxwell_row(problem: fem.Problem) -> list[str]:
    start = time.perf_counter()
    pc = fem.make_solver(problem, geometric=True).getPC()
    preparing = time.perf_counter() - start
    patches = [PETSc.IS().createGeneral(patch, PETSc.COMM_SELF) for patch in pcdbpatch.get_patches(pc)]
    held = {}

    def run(with_asm: bool) -> Result:
        options = ("-pc_type composite -pc_composite_pcs asm,dbcoarse -sub_0_pc_asm_type basic -sub_0_pc_asm_overlap 0 "
                   "-sub_0_pc_asm_sub_mat_type dense -sub_0_sub_pc_type lu -sub_0_sub_pc_factor_in_place")
        ksp = fem.make_solver(problem, fem.CG + (options if with_asm else ""), geometric=not with_asm)
        if with_asm:
            ksp.getPC().getCompositePC(0).setASMLocalSubdomains(len(patches), patches)
            pcdbpatch.set_function_space(ksp.getPC().getCompositePC(1), problem.space, problem.bcs)
        before, start = heap_bytes(), time.perf_counter()
        with fem.options_in_force(options if with_asm else ""):
            iterations = fem.iterations(ksp)
        result, held[with_asm] = Result(time.perf_counter() - start, iterations), heap_bytes() - before
        ksp.destroy()
        return result

    ours, asm = best_of([lambda: run(False), lambda: run(True)])
    return [str(problem.matrix.size[0]), "{1} of {0}".format(*pcdbpatch.get_counts(pc)), str(ours), str(asm),
            gain(asm, ours), f"{held[False] / 1e6:.0f} / {held[True] / 1e6:.0f}", f"{1e3 * preparing:.0f}"]


def maxwell() -> None:
    print_table("Degree 2 on tetrahedra: setup plus solve, ms (iterations)", [
        ["problem", "unknowns", "entries", "dbcombo", "PCASM", "against PCASM", "MB of each", "function space, ms"],
        *([name, *maxwell_row(problem)] for name, problem in chosen({
            "H(curl), 7x7x7": lambda: equations.riesz(box("tetrahedron", 7), "N1curl", 2),
            "H(curl), 14x14x14": lambda: equations.riesz(box("tetrahedron", 14), "N1curl", 2),
            "H(curl), Gmsh": lambda: equations.riesz(part(0.1), "N1curl", 2),
            "H(div), 7x7x7": lambda: equations.riesz(box("tetrahedron", 7), "RT", 2),
            "H(div), 14x14x14": lambda: equations.riesz(box("tetrahedron", 14), "RT", 2),
            "H(div), Gmsh": lambda: equations.riesz(part(0.1), "RT", 2)}))])


def losses() -> None:
    def layer(shape: str, cells: int) -> fem.Problem:
        return fem.poisson(equations.with_boundary_layer(box(shape, cells)), 3)

    rows = [["problem", "the defaults", "stars", "BoomerAMG", "ILU(0)", "against the best"]]
    for name, problem in chosen({
            "anisotropy 1000:1, P3 triangles": lambda: equations.anisotropic(box("triangle", 64), 3, 1000),
            "anisotropy 1000:1, Q3 quadrilaterals": lambda: equations.anisotropic(box("quadrilateral", 64), 3, 1000),
            "boundary layer, P3 triangles": lambda: layer("triangle", 64),
            "boundary layer, P3 tetrahedra": lambda: layer("tetrahedron", 12),
            "SUPG, P2 triangles": lambda: equations.convection(box("triangle", 96), 2, 1e-5)}):
        krylov = "-ksp_type gmres -ksp_pc_side right -ksp_gmres_restart 100 " if name.startswith("SUPG") else ""
        stock = (*SCALAR_AMG, "-pc_type hypre", boomeramg("", "relax_type_all l1scaled-Jacobi"))
        groups = ("",), (STARS,), stock, ("-pc_type ilu",)
        results = race(problem, *(tuple(krylov + options for options in group) for group in groups))
        rows.append([name, *map(str, results), gain(min(results[2:]), results[0])])
    print_table("Where it loses: setup plus solve, ms (iterations)", rows)


SECTIONS = {section.__name__: section for section in (discontinuous, stars, maxwell, losses)}

if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in SECTIONS:
        sys.exit(__doc__)
    SECTIONS[sys.argv[1]]()
