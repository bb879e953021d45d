"""Makes the README's tables out of rows of the performance page, so that the two cannot differ."""
import re

PROBLEMS = {
    "Gmsh P2": "Poisson, P2, Gmsh mesh",
    "Gmsh P3": "Poisson, P3, Gmsh mesh",
    "Gmsh P4": "Poisson, P4, Gmsh mesh",
    "Gmsh elasticity P2": "elasticity, P2, Gmsh mesh",
    "box Q3": "Poisson, Q3, box",
    "box Q5": "Poisson, Q5, box",
}
OPERATORS = {
    **{name: title for name, title in PROBLEMS.items() if name.startswith("Gmsh")},
    "graded Q3": "Poisson, Q3, graded box",
}


def _rounded(ratio: str) -> str:
    """A ratio within the noise of the measurement is neither a gain nor a loss."""
    value = float(ratio.rstrip("x"))
    return "even" if 0.8 <= value <= 1.25 else f"{value:.1f}x"


def _rows(measured: str) -> dict[str, dict[str, str]]:
    heads, _, *lines = (re.split(r" *\| *", line)[1:-1] for line in measured.splitlines() if line.startswith("|"))
    return {line[0]: dict(zip(heads, line)) for line in lines}


def _markdown(heads: list[str], lines: list[list[str]]) -> str:
    return "".join(f"| {' | '.join(cells)} |\n" for cells in [heads, ["---"] * len(heads), *lines])


def table(measured: str) -> str:
    """measured is the table of the benchmark's section "meshes"."""
    rows, memory = _rows(measured), "MB: smoother / inverses / matrix"
    return _markdown(["problem", "unknowns", "seconds", "speed against AMG", "against p-multigrid", memory], [
        [title, f"{int(row['unknowns']):,}", f"{int(row['dbcombo'].split()[0]) / 1e3:.1f}",
         _rounded(row["against AMG"]), _rounded(row["against p-multigrid"]), row[memory]]
        for name, title in PROBLEMS.items() for row in [rows[name]]])


def operator_table(measured: str) -> str:
    """measured is that of the section "dbcell-meshes"."""
    rows = _rows(measured)
    return _markdown(["problem", "memory of AIJ's", "product against AIJ", "whole solve against p-multigrid"], [
        [title, row["memory of AIJ's"], _rounded(row["speed against AIJ"]), _rounded(row["against p-multigrid"])]
        for name, title in OPERATORS.items() for row in [rows[name]]])
