"""Makes the README's table out of rows of the performance page, so that the two cannot differ."""
import re

PROBLEMS = {
    "Gmsh P2": "Poisson, P2, Gmsh mesh",
    "Gmsh P3": "Poisson, P3, Gmsh mesh",
    "Gmsh P4": "Poisson, P4, Gmsh mesh",
    "Gmsh elasticity P2": "elasticity, P2, Gmsh mesh",
    "box Q3": "Poisson, Q3, box",
    "box Q5": "Poisson, Q5, box",
}


def _rounded(ratio: str) -> str:
    """A ratio within the noise of the measurement is neither a gain nor a loss."""
    value = float(ratio.rstrip("x"))
    return "even" if 0.8 <= value <= 1.25 else f"{value:.1f}x"


def table(measured: str) -> str:
    """measured is the table of the benchmark's section "meshes"."""
    heads, _, *lines = (re.split(r" *\| *", line)[1:-1] for line in measured.splitlines() if line.startswith("|"))
    rows = {line[0]: dict(zip(heads, line)) for line in lines}
    result = [["problem", "unknowns", "seconds", "speed against AMG", "against p-multigrid", heads[-1]], ["---"] * 6]
    for name, title in PROBLEMS.items():
        row = rows[name]
        result.append([title, f"{int(row['unknowns']):,}", f"{int(row['dbcombo'].split()[0]) / 1e3:.1f}",
                       _rounded(row["against AMG"]), _rounded(row["against p-multigrid"]), row[heads[-1]]])
    return "".join(f"| {' | '.join(cells)} |\n" for cells in result)
