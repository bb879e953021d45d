"""LinearProblem and NonlinearProblem of today's DOLFINx. test_in_parallel.py runs this file on two ranks as well."""
import itertools

import pytest

pytest.importorskip("dolfinx", minversion="0.10")
import basix.ufl  # noqa: E402
import ufl  # noqa: E402
from dolfinx.fem.petsc import LinearProblem, NonlinearProblem  # noqa: E402
from models import fem, releases  # noqa: E402
from test_blocks import held, spaces_of, stokes  # noqa: E402
from test_spaces import VELOCITY, element  # noqa: E402
from ufl import div, dx, grad, inner  # noqa: E402

import pcdbpatch  # noqa: E402

PREFIXES = (f"problem{k}_" for k in itertools.count())
CG = {"ksp_type": "cg", "pc_type": "dbcombo", "ksp_rtol": 1e-8, "ksp_max_it": 200, "ksp_error_if_not_converged": True}
GMRES = {**CG, "ksp_type": "gmres", "ksp_gmres_restart": 100}
DIRECT = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}


def problem_of(a, load, bcs, options, kind=None):
    return LinearProblem(a, load, bcs=bcs, kind=kind, petsc_options_prefix=next(PREFIXES), petsc_options=options,
                         jit_options=fem.QUICK_COMPILE)


def iterations(a, load, bcs=None, space=None, options=CG, kind=None):
    """Of two solves, whose answer is that of a factorization."""
    problem, exact = problem_of(a, load, bcs, options, kind), problem_of(a, load, bcs, DIRECT)
    if space is not None:
        pcdbpatch.set_function_space(problem.solver.pc, space, bcs)
    exact.solve()
    counts = []
    for _ in range(2):
        problem.solve()
        counts.append(problem.solver.its)
        assert fem.WORLD.allreduce(abs(problem.x.array - exact.x.array).max()) < 1e-5 * exact.x.norm(3)
    return max(counts)


def warnings_in(capfd):
    """Of all ranks."""
    lines = [line for line in capfd.readouterr().err.splitlines() if "pcdbpatch" in line]
    return fem.WORLD.allreduce(lines)


def wave(domain):
    return ufl.as_vector([ufl.sin(3 * x) for x in ufl.SpatialCoordinate(domain)][::-1])


@pytest.mark.parametrize("step", [0, 1e-3, 1e-1])
def test_a_projection_and_a_short_time_step(step, capfd):
    space = releases.function_space(domain := fem.box("tetrahedron", 6), ("Lagrange", 2))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    a = (u * v + fem.fem.Constant(domain, float(step)) * inner(grad(u), grad(v))) * dx
    assert iterations(a, wave(domain)[0] * v * dx) <= 25 and warnings_in(capfd) == []


@pytest.mark.parametrize("kind", [None, "dbcell"])
def test_stokes_on_a_mixed_element(kind, capfd):
    space, = spaces_of(10, releases.mixed_element([VELOCITY, element("P", 1)]))
    v = ufl.TestFunctions(space)[0]
    a, bcs = stokes(*ufl.TrialFunctions(space), *ufl.TestFunctions(space)) * dx, [held(space.sub(0), fem.left_side)]
    assert iterations(a, inner(wave(space.mesh), v) * dx, bcs, space, GMRES, kind) <= 60
    assert warnings_in(capfd) == []


@pytest.mark.parametrize("kind", ["mpi", "nest"])
def test_stokes_on_a_mixed_function_space(kind):
    spaces = spaces_of(10, VELOCITY, element("P", 1))
    space = ufl.MixedFunctionSpace(*spaces)
    v, q = ufl.TestFunctions(space)
    assert iterations(ufl.extract_blocks(stokes(*ufl.TrialFunctions(space), v, q) * dx),
                      [inner(wave(spaces[0].mesh), v) * dx, ufl.ZeroBaseForm((q,))], [held(spaces[0], fem.left_side)],
                      space, GMRES, kind) <= 60


def test_a_multiplier_for_the_mean():
    pytest.importorskip("dolfinx", minversion="0.11")
    spaces = spaces_of(16, element("P", 3), basix.ufl.real_element("triangle", ()))
    (u, p), (v, q) = (make(ufl.MixedFunctionSpace(*spaces)) for make in (ufl.TrialFunctions, ufl.TestFunctions))
    assert iterations(ufl.extract_blocks((inner(grad(u), grad(v)) + p * v + u * q) * dx),
                      [wave(spaces[0].mesh)[0] * v * dx, ufl.ZeroBaseForm((q,))], None, spaces, GMRES, "mpi") <= 18


def test_navier_stokes_under_newtons_method():
    space, = spaces_of(10, releases.mixed_element([VELOCITY, element("P", 1)]))
    bcs, (v, q), answers = [held(space.sub(0), fem.left_side)], ufl.TestFunctions(space), []
    for options in GMRES, DIRECT:
        state = fem.fem.Function(space)
        u, p = ufl.split(state)
        problem = NonlinearProblem((stokes(u, p, v, q) + inner(grad(u) * u - 5 * wave(space.mesh), v)) * dx, state,
                                   bcs=bcs, petsc_options_prefix=next(PREFIXES), jit_options=fem.QUICK_COMPILE,
                                   petsc_options={**options, "snes_error_if_not_converged": True})
        if options is GMRES:
            pcdbpatch.set_function_space(problem.solver.ksp.pc, space, bcs)
        answers.append(problem.solve().x.array.copy())
        assert problem.solver.its > 2 and problem.solver.getLinearSolveIterations() <= 70 * problem.solver.its
    assert answers[0] == pytest.approx(answers[1], abs=1e-6)


@pytest.mark.parametrize("told", [False, True])
def test_thermoelasticity_in_si_units_is_warned_of_once(told, capfd):
    space, = spaces_of(8, releases.mixed_element([VELOCITY, element("P", 2)]))
    (u, t), (v, s) = ufl.TrialFunctions(space), ufl.TestFunctions(space)
    a = 1.6e11 * inner(ufl.sym(grad(u)), grad(v)) + (1.2e11 * div(u) - 6e6 * t) * div(v) + 50 * inner(grad(t), grad(s))
    bcs = [held(space.sub(0), fem.left_side), held(space.sub(1), lambda x: x[1] < 1e-9)]
    for tolerance, expected in (1e-7, 1), (1e-12, 0):
        iterations(a * dx, 1e4 * s * dx, bcs, space if told else None, {**GMRES, "ksp_rtol": tolerance})
        lines = warnings_in(capfd)
        assert len(lines) == expected and all("stopping test sees only" in line for line in lines)


def test_h_curl_without_its_space_is_warned_of_once(capfd):
    space = releases.function_space(domain := fem.box("tetrahedron", 2), ("N1curl", 2))
    u, v = ufl.TrialFunction(space), ufl.TestFunction(space)
    for given, expected in (None, 1), (space, 0):
        iterations((inner(u, v) + inner(ufl.curl(u), ufl.curl(v))) * dx, inner(wave(domain), v) * dx, None, given,
                   {**CG, "ksp_max_it": 500})
        lines = warnings_in(capfd)
        assert len(lines) == expected
        assert all("no coarse space" in line and "set_function_space()" in line for line in lines)
