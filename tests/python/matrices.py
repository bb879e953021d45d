import numpy as np
import scipy.sparse


def quadratic_poisson(cells=5):
    """Q2 on a square with its Dirichlet rows kept, so with explicit zeros, and the unknowns of each cell."""
    stiffness, mass = np.array([[7, -8, 1], [-8, 16, -8], [1, -8, 7]]), np.array([[4, 2, -1], [2, 16, 2], [-1, 2, 4]])
    side = 2 * cells + 1
    nodes = np.arange(side**2).reshape(side, side)
    patches = np.array([nodes[i:i + 3, j:j + 3].ravel() for i in range(0, side - 1, 2) for j in range(0, side - 1, 2)])
    values = np.tile((np.kron(stiffness, mass) + np.kron(mass, stiffness)).ravel() / 64, len(patches))
    matrix = scipy.sparse.csr_matrix((values, (np.repeat(patches, 9, axis=1).ravel(), np.tile(patches, 9).ravel())))
    entries = matrix.tocoo()
    fixed = ~np.isin(entries.row, nodes[1:-1, 1:-1]) | ~np.isin(entries.col, nodes[1:-1, 1:-1])
    matrix.data[fixed] = (entries.row == entries.col)[fixed]
    return matrix, patches
