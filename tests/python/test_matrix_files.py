"""The files that python -m pcdbpatch reads. Each sample is laid out as the program in its name writes it."""
import bz2
import codecs
import gzip
import io
import lzma
import pickle
import tarfile
import warnings
import zipfile

import numpy as np
import pytest

pytest.importorskip("petsc4py")
import scipy.io  # noqa: E402
import scipy.sparse  # noqa: E402
from matrices import market, npz, petsc_matrix, petsc_vector, quadratic_poisson, triplets  # noqa: E402

from pcdbpatch.matrix_files import MatrixFileError, read_matrix, read_system  # noqa: E402

SYMMETRIC, _ = quadratic_poisson(3)
SIZE, COUNT = SYMMETRIC.shape[0], SYMMETRIC.nnz
# Rows of different sizes show a matrix that was read as its transpose.
MATRIX = SYMMETRIC.copy()
MATRIX.data *= 1 + MATRIX.tocoo().row / 7
UPPER, LOWER = scipy.sparse.triu(SYMMETRIC, format="csr"), scipy.sparse.tril(SYMMETRIC, format="csr")
RHS = np.arange(SIZE) / 8 + 1
HEAD = "%%MatrixMarket matrix coordinate real general\n"
MARKET = market(MATRIX).encode()
LINES, FROM_ZERO = triplets(MATRIX), triplets(MATRIX, base=0)


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def matlab(version="5", **variables):
    return written(lambda file: scipy.io.savemat(file, variables, format=version, do_compression=True))


def npy(array):
    return written(lambda file: np.save(file, array))


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def tarred(members):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w:gz") as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return file.getvalue()


def market_array(array):
    return written(lambda file: scipy.io.mmwrite(file, array.reshape(len(array), -1)))


def octave(name, kind, body, **sizes):
    fields = {"name": name, "type": kind, **sizes}
    return "".join(f"# {key}: {value}\n" for key, value in fields.items()) + body + "\n\n"


def freefem(matrix, half, line="{:10d}{:10d} {:.20g}"):
    return (f"#  HashMatrix Matrix (COO) 0x55fd786cd0a0\n#    n       m        nnz     half     fortran   state  \n"
            f"{SIZE} {SIZE} {matrix.nnz} {half} 0 0 0 \n" + triplets(matrix, line, base=0))


def morse(matrix, half):
    return (f"# Sparse Matrix (Morse)  \n# first line: n m (is symmetic) nnz \n{SIZE} {SIZE} {half}  {matrix.nnz}\n"
            + triplets(matrix, "{:9d} {:9d} {:.20g}"))


def assert_same(matrix, expected):
    for part in "indptr", "indices", "data":
        np.testing.assert_array_equal(getattr(matrix, part), getattr(expected, part))


@pytest.fixture
def file(tmp_path):
    def make(content, name="matrix"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name
    return make


OCTAVE = "# Created by Octave 7.3.0\n" + octave("A", "sparse matrix", LINES, nnz=COUNT, rows=SIZE, columns=SIZE)
MFEM = f"% size {SIZE} {SIZE}\n% Non Zeros {COUNT}\n" + LINES
TABLE = np.loadtxt(io.StringIO(LINES))
FILES = {
    "market": MARKET, "gzip": gzip.compress(MARKET), "bzip2": bz2.compress(MARKET), "xz": lzma.compress(MARKET),
    "zip": zipped({"README": "A matrix.\n", "__MACOSX/._K.mtx": b"\0\5\x16\7", "K.mtx.gz": gzip.compress(MARKET)}),
    "windows": codecs.BOM_UTF8 + MARKET.replace(b"\n", b"\r\n"), "utf-16": market(MATRIX).encode("utf-16"),
    "utf-16 without a mark": market(MATRIX).encode("utf-16-be"), "latin-1": market(MATRIX).encode("latin-1"),
    "loose": "\n" + market(MATRIX).upper().replace(" ", " \t").replace("\n", " \n\n"),
    "fortran": MARKET.replace(b"e+", b"D+").replace(b"e-", b"d-"), "no last line break": MARKET[:-1],
    "comments first": b"% MatrixMarket form of K\n# step 3\nMat Object: 1 MPI process\n" + MARKET,
    "petsc": petsc_matrix(MATRIX), "petsc 64-bit": petsc_matrix(MATRIX, ">i8"),
    "petsc complex": petsc_matrix(MATRIX, scalar=">c16"),
    "petsc with an index set and a bag": np.array([1211218, 2, 0, 1], ">i4").tobytes() + petsc_matrix(MATRIX)
    + np.array([1211219, 7], ">i4").tobytes(),
    "csr": npz(MATRIX), "csc": npz(MATRIX.tocsc()), "coo": npz(MATRIX.tocoo()),
    "matlab": matlab(K=MATRIX, steps=3, title="K", dense=np.eye(2)), "matlab 4": matlab("4", K=MATRIX),
    "matlab table": matlab(T=TABLE), "from 1": LINES, "from 0": FROM_ZERO,
    "save -ascii": triplets(MATRIX, "   {:.16e}   {:.16e}   {:.16e}"), "dlmwrite": LINES.replace(" ", ","),
    "writetable": "i,j,value\n" + LINES.replace(" ", ","), "semicolons": LINES.replace(" ", ";"),
    "named columns": "Stiffness\nvalue,col,row\n" + triplets(MATRIX, "{2!r},{1},{0}"),
    "pandas": ",row,col,data\n" + "".join(f"{k},{line}\n" for k, line in enumerate(LINES.replace(" ", ",").split())),
    "print": triplets(MATRIX, "  ({}, {})\t{!r}", base=0), "spconvert": LINES + f"{SIZE} {SIZE} 0\n",
    "sizes first": f"{SIZE} {SIZE} {COUNT}\n" + LINES, "sizes first, from 0": f"{SIZE} {SIZE} {COUNT}\n" + FROM_ZERO,
    "shape first": f"{SIZE} {SIZE}\n" + FROM_ZERO, "mfem": MFEM + f"{SIZE} {SIZE} 0.0\n", "older mfem": MFEM,
    "hypre": f"0 {SIZE - 1} 0 {SIZE - 1}\n" + FROM_ZERO, "freefem": freefem(MATRIX, 0), "morse": morse(MATRIX, 0),
    "octave": octave("n", "scalar", "3\n") + OCTAVE + octave("s", "string", "1 1 1\n", elements=1, length=5),
    "octave table": octave("T", "matrix", LINES, rows=COUNT, columns=3)}


@pytest.mark.parametrize("kind", FILES)
@pytest.mark.filterwarnings("error")
def test_every_format_keeps_the_values_and_the_explicit_zeros(file, kind):
    assert_same(read_matrix(file(FILES[kind])), MATRIX)


@pytest.mark.parametrize("cell", ["#N/A", "#DIV/0!", "#NAME?", "#NV", "#\xa1VALOR!", '"#REF!"', "#####"])
@pytest.mark.parametrize("separator", ",;\t")
def test_a_spreadsheets_error_is_no_comment(file, cell, separator):
    lines = LINES.replace(" ", separator).splitlines()
    lines[6] = cell + lines[6].lstrip("0123456789")
    with pytest.raises(MatrixFileError, match="line 7 holds #.*spreadsheet"):
        read_matrix(file("\n".join(lines) + "\n"))


def test_comments_that_resemble_such_an_error_stay_comments(file):
    comments = "#####\n#NOTE! Made in step 3\n# was #N/A,2,3\n#1,2,3.5\n#row,col,value\n"
    assert_same(read_matrix(file(comments + LINES.replace(" ", ","))), MATRIX)


COMPLEX = MATRIX * (1 + 2j)


@pytest.mark.parametrize("content", [
    petsc_vector(RHS, ">i8", ">c16") + petsc_matrix(COMPLEX, ">i8", ">c16"), matlab(A=COMPLEX),
    freefem(COMPLEX, 0, "{0} {1} ({2.real!r},{2.imag!r})"), triplets(COMPLEX, "{0} {1} {2.real!r} {2.imag!r}"),
    octave("A", "sparse complex matrix", triplets(COMPLEX, "{0} {1} ({2.real!r},{2.imag!r})"), nnz=COUNT, rows=SIZE,
           columns=SIZE)], ids=["petsc", "matlab", "freefem", "spconvert", "octave"])
def test_complex_values(file, content):
    assert_same(read_matrix(file(content)), COMPLEX)


@pytest.mark.parametrize("content", [
    np.array([1211216, SIZE, SIZE, -1], ">i4").tobytes() + MATRIX.toarray().astype(">f8").tobytes(),
    npy(MATRIX.toarray()), matlab(A=MATRIX.toarray()), market_array(MATRIX.toarray())],
    ids=["petsc", "numpy", "matlab", "market"])
def test_a_dense_matrix_loses_its_zeros_and_says_so(file, content):
    system = read_system(file(content))
    assert abs(system.matrix - MATRIX).max() < 1e-14 and system.matrix.nnz == MATRIX.count_nonzero()
    assert "zeros are dropped" in system.notes[0]


@pytest.mark.parametrize("kind, block_size", [("aij", 1), ("baij", 7), ("dense", 1), ("sbaij", 1), ("sbaij", 7)])
def test_it_reads_what_petsc_writes(tmp_path, kind, block_size):
    from petsc4py import PETSc
    csr = SYMMETRIC.indptr, SYMMETRIC.indices, SYMMETRIC.data
    matrix = PETSc.Mat().createAIJ(SYMMETRIC.shape, block_size, csr=csr)
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    viewer = PETSc.Viewer().createBinary(str(tmp_path / "matrix"), "w")
    PETSc.Vec().createWithArray(RHS).view(viewer)
    matrix.convert(kind).view(viewer)
    viewer.destroy()
    system = read_system(tmp_path / "matrix")
    assert (system.matrix != SYMMETRIC).nnz == 0 and system.block_size == block_size
    assert np.array_equal(system.rhs, RHS) and any("SBAIJ" in note for note in system.notes) == (kind == "sbaij")
    (tmp_path / "matrix.info").unlink()
    assert read_system(tmp_path / "matrix").block_size == (block_size if kind == "sbaij" else 1)


def test_it_reads_petscs_matlab_view_and_names_its_plain_one(tmp_path):
    from petsc4py import PETSc
    matrix = PETSc.Mat().createAIJ(MATRIX.shape, csr=(MATRIX.indptr, MATRIX.indices, MATRIX.data))
    for name, form in ("script", PETSc.Viewer.Format.ASCII_MATLAB), ("plain", PETSc.Viewer.Format.DEFAULT):
        viewer = PETSc.Viewer().createASCII(str(tmp_path / name))
        viewer.pushFormat(form)
        matrix.view(viewer)
        viewer.destroy()
    assert_same(read_matrix(tmp_path / "script"), MATRIX)
    with pytest.raises(MatrixFileError, match="PETSc's ASCII view.*binary"):
        read_matrix(tmp_path / "plain")


@pytest.mark.parametrize("content", [market(LOWER, "symmetric"), market(UPPER, "symmetric"), freefem(LOWER, 1),
                                     morse(LOWER, 1), petsc_matrix(UPPER)], ids=range(5))
def test_a_triangle_that_is_known_for_one_is_completed(file, content):
    assert_same(read_matrix(file(content)), SYMMETRIC)


@pytest.mark.parametrize("write, triangle", [(market, UPPER), (market, LOWER), (npz, UPPER), (triplets, LOWER),
                                             (petsc_matrix, LOWER)])
def test_any_other_triangle_needs_a_flag(file, write, triangle):
    path = file(write(triangle))
    with pytest.raises(MatrixFileError, match="only the (upper|lower) triangle.*--symmetric.*--triangular"):
        read_matrix(path)
    assert_same(read_matrix(path, triangle="symmetric"), SYMMETRIC)
    assert_same(read_matrix(path, triangle="triangular"), triangle)


def test_triangles_that_are_no_sbaij(file):
    zeroed, blocks = SYMMETRIC.tocoo(copy=True), scipy.sparse.kron(UPPER, [[2, 1], [-1, 2]], "csr")
    zeroed.data[zeroed.row > zeroed.col] = 0
    for matrix in zeroed.tocsr(), blocks:
        with pytest.raises(MatrixFileError, match="ambiguous"):
            read_matrix(file(petsc_matrix(matrix)))
    assert_same(read_matrix(file(petsc_matrix(UPPER)), triangle="triangular"), UPPER)
    with pytest.raises(MatrixFileError, match="both sides.*Leave out --symmetric"):
        read_matrix(file(MARKET), triangle="symmetric")


def test_a_complex_triangle_may_be_symmetric_or_hermitian(file):
    path = file(petsc_matrix(scipy.sparse.csr_matrix([[2, 1j], [0, 3]]), scalar=">c16"))
    with pytest.raises(MatrixFileError, match="--symmetric or --hermitian"):
        read_matrix(path)
    assert [read_matrix(path, triangle=word)[1, 0] for word in ("symmetric", "hermitian")] == [1j, -1j]


NONZERO, ZEROS = MATRIX.copy(), MATRIX.copy()
ZEROS.data = 1.0 * (ZEROS.data == 0)
NONZERO.eliminate_zeros()
ZEROS.eliminate_zeros()
SYSTEMS = {
    "petsc": petsc_matrix(MATRIX) + petsc_vector(RHS[:3]) + petsc_vector(RHS) + petsc_vector(-RHS),
    "petsc, vector first": petsc_vector(RHS, ">i8") + petsc_matrix(MATRIX, ">i8"),
    "petsc, guess first": petsc_vector(-RHS) + petsc_matrix(MATRIX) + petsc_vector(RHS),
    "suitesparse": tarred({"fe/fe_M.mtx": market(SYMMETRIC).encode(), "fe/fe_x.mtx": market_array(-RHS),
                           "fe/fe.mtx": MARKET, "fe/fe_b.mtx": market_array(np.c_[RHS, -RHS]),
                           "fe/fe_graph.mtx": HEAD.replace("real", "pattern").encode()}),
    "suitesparse .mat": matlab(Problem={"A": NONZERO, "Zeros": ZEROS, "x": -RHS, "b": RHS, "aux": {"M": SYMMETRIC}}),
    "matlab": matlab(u=-RHS, K=MATRIX, f=scipy.sparse.csc_matrix(RHS[:, None])),
    "zip": zipped({"A.txt": LINES, "b.txt": "".join(f"{value}\n" for value in RHS)}),
    "octave": OCTAVE + octave("b", "matrix", "".join(f" {value}\n" for value in RHS), rows=SIZE, columns=1),
    "npz": written(lambda file: np.savez(file, b=RHS, **np.load(io.BytesIO(npz(MATRIX)))))}


@pytest.mark.parametrize("kind", SYSTEMS)
def test_the_right_hand_side_in_the_file(file, kind):
    system = read_system(file(SYSTEMS[kind]))
    assert_same(system.matrix, MATRIX)
    np.testing.assert_array_equal(system.rhs, RHS)
    assert read_system(file(SYSTEMS[kind]), rhs=False).rhs is None


@pytest.mark.parametrize("content", [
    petsc_vector(RHS), market_array(RHS), npy(RHS), matlab(x=-RHS, b=RHS), " ".join(map(str, RHS)) + "\n",
    f"{SIZE}\t\n" + "".join(f"\t{value}" + "\n" * (i % 5 == 4) for i, value in enumerate(RHS)) + "\t"],
    ids=["petsc", "market", "numpy", "matlab", "mfem", "freefem"])
def test_a_right_hand_side_in_another_file(file, content):
    np.testing.assert_array_equal(read_system(file(MARKET), rhs=file(content, "b")).rhs, RHS)


def test_a_right_hand_side_of_no_use(file):
    for content, words in (npy(RHS[1:]), "48 x 1, and the matrix has 49 rows"), ("1,5\n" * SIZE, "'1,5'"), \
            (npy(RHS * np.nan), "not finite"), (MARKET, "49 x 49"):
        with pytest.raises(MatrixFileError, match=f"right-hand side.*{words}.*--rhs random"):
            read_system(file(MARKET), rhs=file(content, "b"))
    with pytest.raises(MatrixFileError, match="fe_b.mtx cannot be read"):
        read_system(file(tarred({"fe/fe.mtx": MARKET, "fe/fe_b.mtx": market_array(RHS)[:-100]})))
    for vector, words in (petsc_vector(0 * RHS), "is zero"), (petsc_vector(RHS)[:-9], "cut short"):
        system = read_system(file(petsc_matrix(MATRIX) + vector))
        assert system.rhs is None and words in system.notes[0]


def test_names_choose_among_several(file):
    path = file(matlab(K=MATRIX, M=SYMMETRIC, load=RHS))
    with pytest.raises(MatrixFileError, match=r"several matrices: K \(49 x 49\), M.*--name"):
        read_matrix(path)
    with pytest.raises(MatrixFileError, match="nothing named 'C'"):
        read_matrix(path, name="C")
    assert_same(read_matrix(path, name="M"), SYMMETRIC)
    np.testing.assert_array_equal(read_system(path, name="K", rhs="load").rhs, RHS)
    path = file(petsc_matrix(MATRIX) + petsc_matrix(SYMMETRIC))
    assert_same(read_matrix(path), MATRIX)
    assert_same(read_matrix(path, name="Mat2"), SYMMETRIC)


@pytest.mark.parametrize("line", ["{} {} {:.6e}", "{} {} {:.6f}", "{} {} {:g}", "{} {} {!r}"])
@pytest.mark.parametrize("head", ["", HEAD + "3 3 9\n"], ids=["bare", "market"])
def test_no_cut_in_the_last_line_passes_silently(file, head, line):
    whole = head + triplets(MATRIX[16:19, 16:19], line)
    for end in range(whole.rindex("\n", 0, -1), len(whole) - 1):
        with warnings.catch_warnings(), pytest.raises((MatrixFileError, UserWarning)):
            warnings.simplefilter("error")
            read_matrix(file(whole[:end]))


def test_what_the_reader_decides_is_noted(file):
    notes = " ".join(read_system(file("l 1 2.\n0 0 1.\n0 0 2.\n1 1 1.\n")).notes)
    assert "counted from 0" in notes and "'l 1 2.' is taken for a title" in notes and "are summed" in notes
    assert read_matrix(file("0 0 1.\n0 0 2.\n1 1 1.\n"))[0, 0] == 3


def test_a_whole_file_without_its_last_line_break_is_read_with_a_note(file):
    system = read_system(file(HEAD + "2 2 2\n1 1 2.5\n2 2 1"))
    assert list(system.matrix.data) == [2.5, 1] and "its last number, 1, may be cut short" in system.notes[0]


def test_no_cut_of_a_binary_file_passes(file):
    small = MATRIX[23:26, 23:26]
    for whole in petsc_vector(RHS[:3]) + petsc_matrix(small), matlab(A=small), bz2.compress(petsc_matrix(small)):
        for end in range(len(whole) - 8):
            with pytest.raises(MatrixFileError):
                read_matrix(file(whole[:end]))


def test_complex_values_in_single_precision_are_suspected(file):
    with pytest.warns(UserWarning, match="single precision"):
        read_matrix(file(petsc_matrix(COMPLEX, scalar=">c8")))


BAD_FILES = [
    (b"", "empty"), (b"1,2,3\n", "no known format"), (petsc_matrix(MATRIX)[:-9], "cut short"),
    (petsc_matrix(MATRIX, scalar=">f4"), "single precision"), (petsc_vector(RHS), "no square matrix, but Vec1"),
    (np.array([1211221, 0], ">i4").tobytes(), "a DM"), (FILES["gzip"][:-20], "gzip file is damaged"),
    (FILES["xz"][:-20], "xz file is damaged"),
    (gzip.compress(gzip.decompress(SYSTEMS["suitesparse"])[:900]), "tar file"),
    (zipped({"K.mtx": MARKET[:-99], "M.mtx": MARKET}), r"K.mtx \(unreadable\)"),
    (zipped({"K.mtx": MARKET[:-99]}), "member K.mtx cannot be read"),
    (npz(MATRIX)[:200], "save_npz"), (npz(MATRIX[:5]), "5 x 49"), (npy(RHS), r"NumPy \.npy.*save_npz"),
    (npy(np.array([None])), r"NumPy \.npy.*save_npz"), (FILES["matlab"][:300], "MATLAB .mat file is cut short"),
    (written(lambda file: np.savez(file, format="csr", shape=(2, 2), data=[1., 1], indices=[0, 1], indptr=[0, 9, 2])),
     "no sparse matrix in .npz"),
    (HEAD.replace("real", "pattern") + "1 1 1\n1 1\n", "with values"), (HEAD + "2 2\n", "line of sizes"),
    (HEAD + "2 2 3\n1 1 1\n2 2 1\n", "declares 3 entries and has 2"), (HEAD + "2 2 2\n", "entries and has 0"),
    (HEAD + "2 2 2\n1 1 1\n2 2 1,5\n", "line 4 reads '2 2 1,5'"), (HEAD + "2 2 2\n0 0 1\n1 1 1\n", "from 1"),
    (HEAD + "2 2 2\n1 1 1\n2 2 nan\n", "nan in row 2"), (HEAD + "9999999999 9999999999 1\n1 1 1\n", "singular"),
    (HEAD.replace("general", "symmetric") + "2 2 2\n1 2 1\n2 1 1\n", "both sides"), (MARKET[:-6], "inside its last"),
    ("1 1 1,5\n2 2 2,5\n", "line 1 reads '1 1 1,5'"), ("1;1;1,5\n2;2;2,5\n", "line 1 reads '1;1;1,5'"),
    ("0 1 2.\n1 2 2.\n", "from 0.* row 2 is empty"), ("2 2 1.\n3 3 1.\n", "from 1.* row 1 is empty"),
    ("1 1 1.\n2.5 2 1.\n", "row 2.5"), ('1,1,"1,5"\n2,2,"2,5"\n', "line 1 reads"),
    ("1,1,\n1,2,1.5\n2,1,1.5\n", "line 1 reads '1,1,'"),
    (f"{SIZE} {SIZE} {COUNT + 1}\n" + LINES, f"seems to declare {COUNT + 1}"), ("0 9 0 9\n" + FROM_ZERO, "one rank's"),
    (MFEM[:MFEM.rindex("\n", 0, -1) + 1], "declares"), (OCTAVE[:OCTAVE.rindex("\n", 0, -9) + 1], "declares"),
    ("Title\n   4  1  1  2\nRSA   2  2  3  0\n(16I5) (16I5) (4E20.12)\n", "Harwell-Boeing.*Matrix Market"),
    (b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF\r\n\x1a\n", "version 7.3.*-v7"),
    (b"\x89HDF\r\n\x1a\n", "HDF5.*h5py"),
    ("$MeshFormat\n4.1 0 8\n$EndMeshFormat\n", "Gmsh mesh"), ("[row 0]\n (0,1)\n", "MFEM.*PrintMatlab"),
    (pickle.dumps(MATRIX), "pickle"), (b"\x28\xb5\x2f\xfd\0", "unzstd"), (b"Octave-1-L\0", "Octave's binary"),
    (zipped({"[Content_Types].xml": ""}), "spreadsheet"), (zipped({"mesh.msh": "$MeshFormat\n"}), "mesh.msh.*Gmsh")]


@pytest.mark.parametrize("content, words", BAD_FILES, ids=[words for _, words in BAD_FILES])
def test_a_bad_file_is_explained(file, content, words):
    with pytest.raises(MatrixFileError, match=words):
        read_matrix(file(content))
