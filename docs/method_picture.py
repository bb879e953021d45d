"""Draws the picture that opens docs/method.md: a small mesh, its patches, and the database that dbpatch builds for it.

The problem is Poisson's equation with Q2 elements on a uniform mesh, whose Dirichlet unknowns are eliminated.
"""
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse as sparse
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch, Rectangle
from petsc4py import PETSc

import pcdbpatch

CELLS = 6  # Along each side. A cell has length 1.
COLOURS = "#f2b36b", "#9ccf9a", "#a6c8e8"  # Of the entries.


def poisson() -> tuple[Any, Any]:
    """The matrix, and the x and y of each unknown."""
    def on_a_line(element: Any) -> Any:
        whole = np.zeros((2 * CELLS + 1,) * 2)
        for first in range(0, 2 * CELLS, 2):
            whole[first:first + 3, first:first + 3] += element
        return sparse.csr_matrix(whole[1:-1, 1:-1])

    stiffness = on_a_line(np.array([[7, -8, 1], [-8, 16, -8], [1, -8, 7]]) / 3)
    mass = on_a_line(np.array([[4, 2, -1], [2, 16, 2], [-1, 2, 4]]) / 30)
    points = (np.indices(mass.shape).reshape(2, -1).T + 1) / 2
    return (sparse.kron(stiffness, mass, "csr") + sparse.kron(mass, stiffness, "csr")), points


def compress(matrix: Any) -> tuple[list[Any], Any]:
    """The patches that dbpatch finds with its defaults, and the entry that it assigns to each."""
    pc = PETSc.PC().create(PETSc.COMM_SELF)
    pc.setOperators(PETSc.Mat().createAIJ(matrix.shape, csr=(matrix.indptr, matrix.indices, matrix.data),
                                          comm=PETSc.COMM_SELF))
    pc.setType("dbpatch")
    return pcdbpatch.get_patches(pc), pcdbpatch.get_assignment(pc)


def frame(ax: Axes, title: str, caption: str) -> None:
    ax.set(xlim=(-0.1, CELLS + 0.1), ylim=(-1.1, CELLS + 0.1), aspect="equal")
    ax.set_title(title, fontsize=14, fontweight="bold")
    ax.text(CELLS / 2, -0.25, caption, ha="center", va="top", fontsize=12)
    ax.set_axis_off()


def draw_mesh(ax: Axes, title: str, caption: str) -> None:
    lines = range(CELLS + 1)
    ax.hlines(lines, 0, CELLS, color="0.45", linewidth=0.9)
    ax.vlines(lines, 0, CELLS, color="0.45", linewidth=0.9)
    frame(ax, title, caption)


def draw_patches(ax: Axes, points: Any) -> None:
    draw_mesh(ax, "The patches", "A patch is the unknowns (dots) of one cell.\nThe two that are outlined overlap.")
    for corner, colour in ((2, 2), "#c0392b"), ((3, 2), "#5b3f9e"):
        for style in {"facecolor": colour, "alpha": 0.15}, {"fill": False, "edgecolor": colour, "linewidth": 2}:
            ax.add_patch(FancyBboxPatch(corner, 1, 1, boxstyle="round,pad=0.2", **style))
    ax.scatter(*points.T, s=16, color="0.15", zorder=3)


def draw_assignment(ax: Axes, corners: list[Any], assignment: Any) -> None:
    draw_mesh(ax, "The assignment", f"Each of the {len(assignment)} patches is given\none entry of the database.")
    for corner, entry in zip(corners, assignment):
        ax.add_patch(Rectangle(corner, 1, 1, facecolor=COLOURS[entry]))
        ax.text(*(corner + 0.5), str(entry), ha="center", va="center", fontsize=13)


def draw_database(ax: Axes, inverses: list[Any], counts: Any) -> None:
    frame(ax, "The database", "An entry is one dense inverse,\nwhich many patches share.")
    height = CELLS / len(inverses)
    pixel = 0.8 * height / max(map(len, inverses))
    for entry, (inverse, count) in enumerate(zip(inverses, counts)):
        middle, half = CELLS - (entry + 0.5) * height, pixel * len(inverse) / 2
        ax.add_patch(Rectangle((0.2, middle - 0.48 * height), CELLS - 0.4, 0.96 * height, facecolor=COLOURS[entry]))
        edges = np.linspace(-half, half, len(inverse) + 1)
        ax.pcolormesh(1.3 + edges, middle - edges, np.sqrt(abs(inverse)), cmap="Greys", vmin=0, edgecolors="white",
                      linewidth=0.3, zorder=2)
        ax.text(2.5, middle + 0.15, f"entry {entry}", fontsize=13, fontweight="bold")
        ax.text(2.5, middle - 0.4, f"{len(inverse)} × {len(inverse)}, for {count} patches", fontsize=12)


def draw() -> Figure:
    matrix, points = poisson()
    patches, assignment = compress(matrix)
    _, first_patches, counts = np.unique(assignment, return_index=True, return_counts=True)
    # The library does not hand out its entries. Here each is the inverse of its first patch, after the scaling.
    scaling = matrix.diagonal() ** -0.5
    scaled = scaling[:, None] * matrix.toarray() * scaling
    inverses = [np.linalg.inv(scaled[np.ix_(patches[k], patches[k])]) for k in first_patches]

    figure, axes = plt.subplots(1, 3, figsize=(12.5, 5))
    figure.subplots_adjust(left=0.01, right=0.99, bottom=0, top=0.93, wspace=0.08)
    draw_patches(axes[0], points)
    draw_assignment(axes[1], [np.floor(points[patch].mean(axis=0)) for patch in patches], assignment)
    draw_database(axes[2], inverses, counts)
    return figure
