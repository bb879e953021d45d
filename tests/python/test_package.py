"""The functions of the Python package. test_in_parallel.py runs this file on two ranks as well."""
import gc

import numpy as np
import pytest

pytest.importorskip("petsc4py")
from matrices import quadratic_poisson  # noqa: E402
from petsc4py import PETSc  # noqa: E402

import pcdbpatch  # noqa: E402

WORLD = PETSc.COMM_WORLD
MATRIX, PATCHES = quadratic_poisson()
DENSE, MINE = MATRIX.toarray(), PATCHES[WORLD.rank::WORLD.size]


def distribute(matrix):
    rows = matrix[slice(*PETSc.Vec().createMPI(matrix.shape[0]).getOwnershipRange())]
    return PETSc.Mat().createAIJ(matrix.shape, csr=(rows.indptr, rows.indices, rows.data))


def make_pc(kind="dbpatch"):
    pc = PETSc.PC().create()
    pc.setOperators(distribute(MATRIX))
    pc.setType(kind)
    return pc


def assert_applies(pc, expected):
    x, y = pc.getOperators()[0].createVecs()
    whole, mine = np.cos(np.arange(x.size)), slice(*x.owner_range)
    x.array[:] = whole[mine]
    pc.apply(x, y)
    np.testing.assert_allclose(y.array, (expected @ whole)[mine], atol=1e-11)


def smoother(patches):
    total = np.zeros_like(DENSE)
    for patch in patches:
        total[np.ix_(patch, patch)] += np.linalg.inv(DENSE[np.ix_(patch, patch)])
    weights = np.bincount(np.ravel(patches)) ** -0.5
    return weights[:, None] * total * weights


@pytest.mark.parametrize("arguments", [
    (MINE,), (MINE.tolist(),), (np.asfortranarray(MINE, np.uint16),), (MINE.ravel(), 9 * np.arange(len(MINE) + 1))])
def test_patches_in_any_form(arguments):
    pc = make_pc()
    pcdbpatch.set_patches(pc, *arguments)
    np.testing.assert_array_equal(pcdbpatch.get_patches(pc), MINE)
    assert_applies(pc, smoother(PATCHES))


def test_results_and_analysis():
    pc = make_pc()
    assert pcdbpatch.get_counts(pc) == (25, 3)
    assert sorted(pcdbpatch.histogram(pc)) == [4, 9, 12]
    assert len(pcdbpatch.get_assignment(pc)) == len(pcdbpatch.get_patches(pc))
    memory = pcdbpatch.get_memory(pc)
    assert memory.uncompressed == 25 * 81 * PETSc.ScalarType(0).nbytes and memory.held > 0
    assert pcdbpatch.patch_errors(pc, beta=2) == pytest.approx((6, 0, 0), abs=1e-12)
    assert list(pcdbpatch.compressibility_curve(pc, [1e-6, 100])) == [3, 1]
    entries, variances = pcdbpatch.clustering_curve(pc, [3, 20])
    assert list(entries) == [3, 3] and max(variances) < 1e-20


def test_the_spectrum():
    moduli = abs(np.linalg.eigvals(smoother(PATCHES) @ DENSE))
    try:
        found = pcdbpatch.spectrum(make_pc(), compressed=False)
    except PETSc.Error as error:
        pytest.skip("Missing: SLEPc") if "need SLEPc" in str(error) else pytest.fail(str(error))
    assert found == pytest.approx((moduli.min(), moduli.max(), moduli.max() / moduli.min()), rel=5e-3)


def test_the_users_coarse_space():
    import scipy.sparse
    hats = np.maximum(0, 1 - abs(np.arange(11)[:, None] / 2 - np.arange(1, 5)))
    interpolation, diagonal = np.kron(hats, hats), np.arange(1.0, 17)
    PETSc.Options()["coarse_dbcoarse_pc_type"] = "jacobi"
    pc = make_pc("dbcombo")
    pc.setOptionsPrefix("coarse_")
    pcdbpatch.set_interpolation(pc, distribute(scipy.sparse.csr_matrix(interpolation)))
    pcdbpatch.set_coarse_operator(pc, distribute(scipy.sparse.diags(diagonal).tocsr()))
    assert_applies(pc, smoother(PATCHES) + interpolation / diagonal @ interpolation.T)


def test_a_callback_outlives_its_python_wrapper():
    ksp = PETSc.KSP().create()
    ksp.setPC(make_pc())
    pcdbpatch.set_patches(ksp.getPC(), MINE)
    pcdbpatch.set_compute_matrix(ksp.getPC(), lambda patch, dofs: 2 * DENSE[np.ix_(MINE[patch], dofs)])
    gc.collect()
    assert_applies(ksp.getPC(), smoother(PATCHES) / 2)
    pcdbpatch.set_compute_matrix(ksp.getPC(), None)
    assert_applies(ksp.getPC(), smoother(PATCHES))


def raised_by(set_up, pc):
    with pytest.raises(Exception) as caught:
        set_up(pc)
    is_wrapped = set_up is PETSc.PC.setUp and PETSc.Sys.getVersion() >= (3, 22, 1)
    return is_wrapped and caught.value.__cause__ or caught.value


@pytest.mark.parametrize("set_up", [PETSc.PC.setUp, pcdbpatch.get_counts])
def test_a_callbacks_exception_propagates(set_up):
    last = WORLD.rank == WORLD.size - 1

    def compute(patch, dofs):
        if last and patch == 3:
            raise KeyError("my own")
        return DENSE[np.ix_(dofs, dofs)]

    pc = make_pc("dbcombo")
    pcdbpatch.set_patches(pc, MINE)
    pcdbpatch.set_compute_matrix(pc, compute)
    error = raised_by(set_up, pc)
    assert isinstance(error, KeyError if last else PETSc.Error) and ("my own" if last else "callback") in str(error)
    pcdbpatch.set_compute_matrix(pc, lambda patch, dofs: np.eye(2))
    error = raised_by(set_up, pc)
    assert isinstance(error, ValueError) and "shape (2, 2)" in str(error)
    pcdbpatch.set_compute_matrix(pc, None)
    assert pcdbpatch.get_counts(pc).patches == 25


@pytest.mark.parametrize("arguments, error, words", [
    (([[0.5, 1]],), TypeError, "integers"), (([1, 2, 3],), ValueError, "offsets"),
    (([1, 2, 3], [0, 7]), ValueError, "ends at"), (([[2**63 + 1]],), ValueError, "too large"),
    (([[]],), PETSc.Error, "empty")])
def test_bad_patches_on_one_rank_fail_all(arguments, error, words):
    pc = make_pc()
    with pytest.raises(error, match=words) if WORLD.rank == 0 else pytest.raises(PETSc.Error):
        pcdbpatch.set_patches(pc, *(arguments if WORLD.rank == 0 else (MINE,)))
    assert pcdbpatch.get_counts(pc).patches == 25


def test_the_wrong_object_is_named():
    with pytest.raises(TypeError, match="getPC"):
        pcdbpatch.get_counts(PETSc.KSP().create())
    with pytest.raises(ValueError, match="Create it"):
        pcdbpatch.get_counts(PETSc.PC())
    with pytest.raises(ValueError, match="setType"):
        pcdbpatch.set_patches(PETSc.PC().create(), MINE)
    with pytest.raises(PETSc.Error, match="type jacobi"):
        pcdbpatch.get_counts(make_pc("jacobi"))


def test_plots_show_their_data():
    pytest.importorskip("matplotlib").use("agg")
    from pcdbpatch import plot

    image = plot.cluster_map([[0, 0], [1, 0], [0, 1], [1, 1]], [0, 1, 1, 0]).images[0].get_array()
    assert np.array_equal(image[0, 0], image[-1, -1]) and not np.array_equal(image[0, 0], image[0, -1])
    assert list(plot.histogram([4, 9, 12]).patches[0].get_data().values) == [4, 9, 12]
    assert list(plot.compressibility([0.1, 1], [50, 10], 100).lines[0].get_ydata()) == [50, 90]
    with pytest.raises(ValueError, match="one plane"):
        plot.cluster_map([[0, 0, 0], [0, 0, 1]], [0, 1])
