"""The rows of the corpus, by name. Each is a function that makes a System."""
import itertools
from dataclasses import replace
from functools import partial

import meshes
import numpy as np
from systems import Problem, flux, stencil

PROBLEMS = {}

MESHES = {
    "squares": (2, partial(meshes.boxes, 24, 24)),
    "few squares": (2, partial(meshes.boxes, 10, 10)),
    "very few squares": (2, partial(meshes.boxes, 6, 6)),
    "right triangles": (2, partial(meshes.cut_boxes, 18, 18)),
    "crossed triangles": (2, partial(meshes.crossed, 40)),
    "triangles": (2, partial(meshes.delaunay, 2, 18)),
    "few triangles": (2, partial(meshes.delaunay, 2, 9)),
    "quadrilaterals": (2, partial(meshes.split_triangles, 9)),
    "warped squares": (2, partial(meshes.warped, 24, 24)),
    "squares and triangles": (2, partial(meshes.mixed, 18)),
    "one thin cell": (2, partial(meshes.pinched, 40)),
    "many jittered squares": (2, partial(meshes.jittered, 40, 40)),
    "wall layer": (2, partial(meshes.walled, 16, 16)),
    "beam": (2, partial(meshes.boxes, 60, 3)),
    "cubes": (3, partial(meshes.boxes, 6, 6, 6)),
    "few cubes": (3, partial(meshes.boxes, 4, 4, 4)),
    "jittered cubes": (3, partial(meshes.jittered, 6, 6, 6)),
    "right tetrahedra": (3, partial(meshes.cut_boxes, 5, 5, 5)),
    "few right tetrahedra": (3, partial(meshes.cut_boxes, 3, 3, 3)),
    "tetrahedra": (3, partial(meshes.delaunay, 3, 6)),
    "few tetrahedra": (3, partial(meshes.delaunay, 3, 4)),
    "slivers": (3, partial(meshes.delaunay, 3, 5, 0)),
    "prisms": (3, partial(meshes.prisms, 6, 4)),
    "few prisms": (3, partial(meshes.prisms, 4, 3)),
    "slab": (3, partial(meshes.boxes, 12, 12, 1)),
}


def add(mesh, degree, *features):
    """Each feature is a name in FEATURES."""
    dim, make = MESHES[mesh]
    problem = Problem(make, (degree,))
    for feature in features:
        change = FEATURES[feature]
        problem = replace(problem, **(change(dim, degree) if callable(change) else change))
    PROBLEMS[", ".join([f"{mesh} {degree}", *features])] = problem


def each(*choices):
    """Adds every combination. A choice is a list of alternatives, each of which may be a tuple of arguments."""
    for combination in itertools.product(*[choice if isinstance(choice, list) else [choice] for choice in choices]):
        add(*itertools.chain(*[part if isinstance(part, tuple) else [part] for part in combination]))


def checkerboard(contrast, blocks):
    return lambda x: contrast ** (np.floor(blocks * x.mean(1, keepdims=True)).sum(-1) % 2)


def inclusions(x):
    """Single cells that are far stiffer than all around them."""
    return np.where(np.arange(len(x))[:, None] % 53 == 26, 1e8, 1)


def one_cell(contrast):
    return lambda x: np.where(np.arange(len(x))[:, None] == 5 * len(x) // 9 + 7, contrast, 1)


FEATURES = {
    **{family: {"family": family} for family in ("GLL", "Bernstein", "hierarchical", "Lobatto", "scaled", "Hermite",
                                                 "serendipity", "Crouzeix-Raviart", "Gauss", "modal")},
    # Equations.
    "solid": lambda dim, degree: {"degrees": (degree,) * dim, "lame": 1.5},
    "rubber": lambda dim, degree: {"degrees": (degree,) * dim, "lame": 500},
    "heated solid": lambda dim, degree: {"degrees": (degree,) * dim + (degree - 1,), "lame": 1.5, "coupling": 0.1},
    "two fields": lambda dim, degree: {"degrees": (degree, degree), "coupling": 0.1},
    "two degrees": lambda dim, degree: {"degrees": (degree, degree - 1), "coupling": 0.1},
    "seven fields": lambda dim, degree: {"degrees": (degree,) * 7, "coupling": 0.01},
    "uncoupled": {"coupling": 0},
    "one way": {"one_way": True},
    "other units": {"units": (1, 1e4)},
    "weak mass": {"mass": 1e-3},
    "mass": {"mass": 1},
    "short time step": {"mass": 1e5},
    "Helmholtz": {"mass": -60, "options": "-ksp_gmres_restart 200"},
    "wind": {"wind": 30},
    "strong wind": {"wind": 1e4},
    "anisotropic": {"anisotropy": 30},
    "DG": {"jump_penalty": 3, "numbering": "points"},
    "high penalty": {"jump_penalty": 100},
    # Coefficients.
    "smooth": {"coefficient": lambda x: 1 + 20 * np.sin(2 * x[..., 0] + x[..., 1])**2},
    "jump": {"coefficient": checkerboard(1e4, 2)},
    "huge jump": {"coefficient": checkerboard(1e10, 2), "imposed": "rows only", "fixed": "all"},
    "checkerboard": {"coefficient": checkerboard(1e3, 10)},
    "rough": {"coefficient": lambda x: 100 ** np.random.default_rng(5).random((len(x), 1))},
    "inclusions": {"coefficient": inclusions, "imposed": "rows only"},
    "one stiff cell": {"coefficient": one_cell(1e3)},
    "one soft cell": {"coefficient": one_cell(1e-3)},
    # Boundaries.
    "walls": {"fixed": "all"},
    "free": {"fixed": "none"},
    "rollers": {"fixed": "rollers"},
    "Robin": {"fixed": "none", "robin": 1},
    "boundary penalty": {"fixed": "none", "robin": 1e10},
    **{way: {"imposed": way} for way in ("rows only", "eliminated", "penalty", "multiplier", "null space")},
    # Storage.
    **{f"{way} order": {"numbering": way} for way in ("entities", "cells", "changing", "random", "shuffled")},
    **{way: {"components": way} for way in ("by entity", "by field")},
    "no zeros": {"dropped": 1},
    "half the zeros": {"dropped": 0.5},
    "most zeros": {"dropped": 0.02},
    "block size": lambda dim, degree: {"block": dim},
    "cell blocks": lambda dim, degree: {"block": (degree + 1)**2 if dim == 2 else 6},
    **{name: {"type": name} for name in ("baij", "sbaij", "nest", "dbcell")},
    # What the user gives or chooses.
    **{hint: {"given": (hint,)} for hint in ("cells", "interpolation", "coordinates", "rigid motions", "DMPlex")},
    **{name: {"options": options} for name, options in {
        "stars": "-pc_dbpatch_construct_type star",
        "greedy": "-pc_dbpatch_database_type greedy",
        "loose greedy": "-pc_dbpatch_tol 0.9",
        "k-means": "-pc_dbpatch_database_type kmeans -pc_dbpatch_database_size 60",
        "no sharing": "-pc_dbpatch_database_type none",
        "symmetric sweep": "-pc_dbpatch_sweep symmetric",
        "in turn": "-pc_composite_type symmetric_multiplicative",
        "compressed": "-pc_dbpatch_compress_operator",
        "smoother alone": "-pc_type dbpatch",
        "GAMG": "-dbcoarse_pc_type gamg"}.items()},
    # Second solves.
    "after a short step": {"earlier": {"mass": 1e5}},
    "after walls": {"earlier": {"fixed": "all"}},
    "after a near matrix": {"earlier": {"mass": 0.01}},
    "after wind": {"earlier": {"wind": 1}},
}

# Shapes and degrees.
each(["squares", "right triangles", "triangles", "quadrilaterals", "warped squares", "squares and triangles", "cubes",
      "jittered cubes", "right tetrahedra", "tetrahedra", "prisms", "slab"], [2, 3])
each([("triangles", 5), ("few tetrahedra", 4), ("few squares", 8, "GLL"), ("few cubes", 4, "GLL"), ("slivers", 2),
      ("wall layer", 3), ("few right tetrahedra", 2)])
each(["triangles", "squares", "cubes", "tetrahedra"], 1, [(), "solid"])
for dim, count in (2, 60), (3, 16):
    PROBLEMS[f"stencil in {dim}D"] = partial(stencil, dim, count)

# Bases.
each([("triangles", 3), ("squares", 3), ("few tetrahedra", 3), ("cubes", 3)],
     ["Bernstein", "hierarchical", "Lobatto", "scaled"])
each([("squares", 3), ("few cubes", 3)], "Hermite", [(), "walls"])
each([("squares", 2), ("cubes", 2)], "serendipity", [(), "solid"])
each([("few squares", 3, "Hermite"), ("few squares", 3, "Lobatto"), ("few squares", 3, "scaled"),
      ("triangles", 2, "hierarchical"), ("few triangles", 3, "Bernstein")], "solid")
each([("cubes", 3, "hierarchical"), ("triangles", 3, "Lobatto"), ("squares", 3, "scaled")],
     [("free", "weak mass"), ("walls", "eliminated")])
each(["triangles", "tetrahedra"], 1, "Crouzeix-Raviart")
for dim, count in (2, 12), (3, 4):
    PROBLEMS[f"H(div) in {dim}D"] = partial(flux, dim, count, 2)
    PROBLEMS[f"H(div) in {dim}D, flipped"] = partial(flux, dim, count, 2, True)
PROBLEMS["H(div) in 2D, flipped, stars"] = partial(flux, 2, 12, 2, True, "-pc_dbpatch_construct_type star")

# Boundary conditions.
each([("triangles", 3), ("cubes", 2), ("tetrahedra", 2)],
     [("walls", "eliminated"), "rows only", "penalty", "Robin", "boundary penalty", "multiplier", "null space"])
each([("triangles", 2), ("few cubes", 2)], "solid", "rollers", [(), "eliminated", ("by field", "eliminated")])

# Numberings.
each([("squares", 3), ("jittered cubes", 3), ("few tetrahedra", 3)], ["entities order", "random order"])
each([("few triangles", 3), ("few cubes", 2), ("few tetrahedra", 2)], "solid",
     [(), "by field", ("entities order", "by entity"), "random order", ("block size", "rigid motions")])
each("few squares", 3, "solid", "by field", "block size")
each([("few triangles", 3), ("few cubes", 2), ("triangles", 1)], "solid", "shuffled order", [(), "rigid motions"])
each([("tetrahedra", 1), ("cubes", 1)], "solid", ["by field", ("rollers", "eliminated")])
each([("triangles", 2), ("few cubes", 3)], "solid", "cells order", "by entity", "walls", "eliminated")

# Dropped zeros.
each([("squares", 2), ("squares", 4, "GLL"), ("triangles", 2), ("triangles", 3), ("right triangles", 2),
      ("right triangles", 3), ("cubes", 2), ("right tetrahedra", 2), ("right tetrahedra", 3), ("cubes", 1),
      ("squares", 3, "Lobatto"), ("squares", 4, "hierarchical"), ("right triangles", 2, "hierarchical"),
      ("right triangles", 3, "Lobatto"), ("cubes", 3, "Lobatto")], "no zeros")
each([("squares", 2), ("few squares", 3), ("right triangles", 2), ("triangles", 2), ("few cubes", 2),
      ("few right tetrahedra", 2), ("squares", 1), ("few squares", 3, "Lobatto")], "solid",
     ["no zeros", ("no zeros", "by field")])
each([("triangles", 2), ("right triangles", 3), ("right tetrahedra", 2), ("squares", 2, "solid"),
      ("few cubes", 2, "solid"), ("right triangles", 2, "solid", "rollers", "eliminated")],
     ["half the zeros", "most zeros"])
each("few squares", 3, "solid", "rollers", "eliminated", "no zeros")
each("few squares", 3, "Bernstein", "two fields", "smooth", "rows only", "by field", "most zeros")
each("few prisms", 2, "two fields", "jump", "rows only", "entities order", "half the zeros")
each("crossed triangles", 2, "hierarchical", "walls", "eliminated", "no zeros")
each([("triangles", 2), ("cubes", 2), ("few tetrahedra", 3)], ["rows only", "wind"], "no zeros")
each([("few squares", 5, "Lobatto"), ("squares", 2, "Lobatto"), ("few cubes", 4, "Lobatto"), ("cubes", 2, "Lobatto"),
      ("warped squares", 4, "Lobatto"), ("few right tetrahedra", 3, "Lobatto"), ("squares", 3, "Bernstein")],
     "no zeros")

# Equations.
each([("triangles", 3), ("cubes", 2)], ["short time step", "Helmholtz", "wind", "anisotropic"])
each(("squares", 2), ["two fields", "two degrees", "heated solid"], [(), "by field", "uncoupled"])
each([("triangles", 3, "two degrees"), ("triangles", 2, "two fields", "one way"),
      ("few triangles", 3, "heated solid", "one way"), ("few triangles", 3, "heated solid", "uncoupled"),
      ("triangles", 2, "two fields", "other units"), ("few squares", 2, "seven fields"),
      ("few cubes", 2, "two degrees", "entities order"), ("slab", 1, "free", "mass"),
      ("slab", 2, "solid", "by field"), ("triangles", 1, "solid", "random order", "by field")])
each([("squares", 2), ("triangles", 3)], "Lobatto", ["mass", "short time step", "two degrees", "smooth"])
each(("beam", 2), "solid", [(), "rigid motions", "coordinates"])
each([("few triangles", 4), ("few right tetrahedra", 3)], "rubber", "rigid motions")

# What a sample may miss.
each([("many jittered squares", 3)], [(), "one stiff cell", "one soft cell", "changing order"])
each([("one thin cell", 3), ("tetrahedra", 3, "one stiff cell"), ("cubes", 3, "changing order")])
each("right triangles", [4, 5], "cells order")
each("right tetrahedra", 4, "walls")

# Jumps.
each([("squares", 3), ("triangles", 3), ("tetrahedra", 2)], ["smooth", "jump", "huge jump", "rough", "inclusions"])
each([("triangles", 2, "solid"), ("jittered cubes", 2), ("triangles", 3, "Lobatto")], ["jump", "inclusions"])
each("warped squares", 3, ["huge jump", "boundary penalty", "penalty"], "loose greedy")

# Discontinuous elements.
each([("few squares", 1), ("few squares", 3), ("few triangles", 1), ("few triangles", 3), ("few cubes", 2),
      ("few right tetrahedra", 2)], "DG", [(), "no zeros"])
each([("few squares", 2), ("few triangles", 2)], "DG",
     ["random order", ("no zeros", "random order"), "modal", "high penalty", "strong wind", "checkerboard", "dbcell",
      ("two fields", "by field"), ("two fields", "by field", "no zeros")])
each(("few squares", 3), "DG", ["Gauss", ("Gauss", "no zeros"), "GLL", "jump", "wind"])
each([("few squares", 3), ("few squares", 3, "modal"), ("few prisms", 1)], "DG", "no zeros", [(), "cell blocks"])
each([("few prisms", 2), ("few squares", 2, "serendipity")], "DG")
each("very few squares", 3, "DG", "random order")

# Types of matrix.
each(("triangles", 2), "solid", "block size", ["baij", "sbaij", "dbcell"])
each([("squares", 3), ("tetrahedra", 2), ("cubes", 3), ("squares", 3, "Lobatto"), ("triangles", 1)], "dbcell")
each("squares", 2, "two fields", "by field", "nest")

# What the user gives or chooses.
each([("triangles", 3), ("few tetrahedra", 2, "solid", "block size")], ["interpolation", "coordinates", "in turn"])
each([("right triangles", 2, "no zeros"), ("triangles", 3)], "cells")
each([("few squares", 2), ("few cubes", 2), ("few squares", 2, "solid")], "DMPlex")
each([("squares", 3), ("triangles", 3)],
     ["stars", "greedy", "k-means", "no sharing", "symmetric sweep", "GAMG"])
each([("cubes", 3), ("triangles", 3), ("tetrahedra", 3)], "compressed")
each([("tetrahedra", 3), ("triangles", 4)], "dbcell")
each("few triangles", 3, "smoother alone")

# Second solves.
each(("triangles", 3), ["after a short step", "after walls", "after a near matrix", "after wind"])
