import io

import numpy as np
import scipy.sparse


def quadratic_poisson(cells=5, dirichlet=True):
    """Q2 on a square with its Dirichlet rows kept, so with explicit zeros, and the unknowns of each cell."""
    stiffness, mass = np.array([[7, -8, 1], [-8, 16, -8], [1, -8, 7]]), np.array([[4, 2, -1], [2, 16, 2], [-1, 2, 4]])
    side = 2 * cells + 1
    nodes = np.arange(side**2).reshape(side, side)
    patches = np.array([nodes[i:i + 3, j:j + 3].ravel() for i in range(0, side - 1, 2) for j in range(0, side - 1, 2)])
    values = np.tile((np.kron(stiffness, mass) + np.kron(mass, stiffness)).ravel() / 64, len(patches))
    matrix = scipy.sparse.csr_matrix((values, (np.repeat(patches, 9, axis=1).ravel(), np.tile(patches, 9).ravel())))
    if not dirichlet:
        return matrix, patches
    entries = matrix.tocoo()
    fixed = ~np.isin(entries.row, nodes[1:-1, 1:-1]) | ~np.isin(entries.col, nodes[1:-1, 1:-1])
    matrix.data[fixed] = (entries.row == entries.col)[fixed]
    return matrix, patches


def triplets(matrix, line="{} {} {:.17e}", base=1):
    """A line of text for each stored value."""
    stored = matrix.tocoo()
    return "".join(line.format(i + base, j + base, value) + "\n"
                   for i, j, value in zip(stored.row.tolist(), stored.col.tolist(), stored.data.tolist()))


def market(matrix, symmetry="general"):
    return (f"%%MatrixMarket matrix coordinate real {symmetry}\n% Größe\n"
            f"{matrix.shape[0]} {matrix.shape[1]} {matrix.nnz}\n" + triplets(matrix))


def petsc_matrix(matrix, integer=">i4", scalar=">f8"):
    indices = np.r_[1211216, matrix.shape, matrix.nnz, np.diff(matrix.indptr), matrix.indices]
    return indices.astype(integer).tobytes() + matrix.data.astype(scalar).tobytes()


def petsc_vector(values, integer=">i4", scalar=">f8"):
    return np.array([1211214, len(values)], integer).tobytes() + values.astype(scalar).tobytes()


def npz(matrix):
    scipy.sparse.save_npz(file := io.BytesIO(), matrix)
    return file.getvalue()
