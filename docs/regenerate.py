"""Rewrites the generated tables and pictures of the method, of the paper's results, or of the performance page."""
import argparse
import os
import platform
import re
import subprocess
import tempfile
from pathlib import Path
from typing import Any

import headline
import matplotlib
import matplotlib.pyplot as plt
import method_picture
import numpy as np

from pcdbpatch import plot

DOCS = Path(__file__).parent
TUTORIALS = DOCS.parent / os.environ.get("PCDBPATCH_BUILD", "build") / "tutorials"


def run(*command: Any) -> str:
    print(*command, flush=True)
    # os.environ lacks what MPI has added to the environment of this process, with which mpiexec would not start.
    return subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True, env=os.environ).stdout


def regions(page: str) -> dict[str, str]:
    return dict(re.findall(r"<!-- begin (\S+) -->\n(.*?)<!-- end -->", (DOCS / page).read_text(), re.DOTALL))


def replace_region(page: str, name: str, text: str) -> None:
    old = f"<!-- begin {name} -->\n{regions(page)[name]}"
    (DOCS / page).write_text((DOCS / page).read_text().replace(old, f"<!-- begin {name} -->\n{text}"))


def fill(page: str, name: str, output: str) -> None:
    """Puts the tables of some output between a page's markers. Their titles become captions."""
    replace_region(page, name, re.sub(r"(?m)^### (.*)", r"**\1**", output[output.index("### "):]).strip() + "\n")


def read_csv(path: Path) -> Any:
    return np.genfromtxt(path, delimiter=",", names=True)


def save(figure: Any, name: str) -> None:
    figure.savefig(DOCS / "images" / name, dpi=90)


def draw_maps(tables: list[Any]) -> None:
    figure, rows = plt.subplots(2, 4, figsize=(12.5, 6), layout="constrained")
    for number, (axes, table) in enumerate(zip(rows, tables), 1):
        side = round(len(table) ** 0.5)
        image = axes[0].imshow(table["rho"].reshape(side, side).T, origin="lower", extent=(0, 1, 0, 1), norm="log")
        figure.colorbar(image, ax=axes[0], shrink=0.85)
        axes[0].set_title(f"Experiment {number}: coefficient")
        for ax, column, title in zip(axes[1:], ("greedy", "kmeans", "defaults"), ("greedy", "k-means", "our defaults")):
            plot.cluster_map(np.column_stack([table["x"], table["y"]]), table[column].astype(int), ax)
            count = len(np.unique(table[column]))
            ax.set(title=f"{title}: {count} {'entry' if count == 1 else 'entries'}", xticks=[], yticks=[])
    save(figure, "maps.png")


def draw_burgers(folder: Path) -> None:
    figure, axes = plt.subplots(1, 3, figsize=(12.5, 3.6), layout="constrained")
    # Each of the two vectors follows a header of two 32-bit integers.
    for ax, values, time in zip(axes, np.fromfile(folder / "solutions.bin", ">f8").reshape(2, -1)[:, 1:], (0, 1)):
        side = round(len(values) ** 0.5)
        figure.colorbar(ax.imshow(values.reshape(side, side).T, origin="lower", extent=(0, 1, 0, 1)), ax=ax)
        ax.set_title(f"u at t = {time}")
    for name, label in ("paper", "the paper's settings"), ("defaults", "our defaults"):
        curve = read_csv(folder / f"{name}.csv")
        plot.compressibility(curve["tolerance"], curve["entries"], curve["patches"][0], axes[2], label=label)
    axes[2].set_title("The last Jacobian")
    axes[2].legend()
    save(figure, "burgers.png")


def compression_table(folder: Path) -> str:
    curves = [read_csv(folder / f"{name}.csv")[8:17:2] for name in ("paper", "defaults")]
    lines = [["tolerance", *(f"{tolerance:g}" for tolerance in curves[0]["tolerance"])], ["---"] * 6]
    for name, curve in zip(("the paper's settings", "our defaults"), curves):
        lines.append([name, *(f"{share:.1%}" for share in 1 - curve["entries"] / curve["patches"])])
    return "\n### Inverses saved on the last Jacobian\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def method(_: list[str]) -> None:
    save(method_picture.draw(), "method.png")


def paper(names: list[str]) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if "tables" in names:
            for number in 1, 2:
                output = run(TUTORIALS / "05_paper_tables", "-experiment", number, "-maps", folder / f"{number}.csv")
                fill("paper_tables.md", f"experiment{number}", output)
            draw_maps([read_csv(folder / f"{number}.csv") for number in (1, 2)])
        if "burgers" in names:
            fill("paper.md", "burgers", run(TUTORIALS / "06_burgers", "-output", folder) + compression_table(folder))
            draw_burgers(folder)


def draw_speed() -> None:
    text = regions("performance.md")
    rows = [line.split("|")[1:6] for line in (text["apply"] + text["sizes"]).splitlines() if re.match(r"\| \d", line)]
    size, patches, *times = np.array(sorted([float(cell) for cell in row] for row in rows)).T
    figure, ax = plt.subplots(figsize=(7.5, 3.8), layout="constrained")
    labels = "dbpatch", "every inverse stored, one GEMV each", "shared LU factors, one GETRS each"
    for time, label in zip(times, labels):
        ax.loglog(size, 1e6 * time / patches / size, marker="o", label=label)
    ax.set(xlabel="unknowns in a patch", ylabel="ns for each unknown of a patch", title="One apply, on one core")
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_formatter(matplotlib.ticker.ScalarFormatter())
    ax.grid(True, which="both", alpha=0.25)
    ax.legend()
    save(figure, "speed.png")


def speed(names: list[str]) -> None:
    print(f"Measuring on {platform.machine()}. Bring the page's hardware and its summary up to date afterwards.")
    for name in names:
        fill("performance.md", name, run(DOCS.parent / "dev", "benchmark", name))
    draw_speed()
    replace_region("../README.md", "headline", headline.table(regions("performance.md")["meshes"]))
    replace_region("../README.md", "operator", headline.operator_table(regions("performance.md")["dbcell-meshes"]))


def main() -> None:
    pages = {"method": (method, ["picture"]), "paper": (paper, ["tables", "burgers"]),
             "speed": (speed, list(regions("performance.md")))}
    parser = argparse.ArgumentParser(prog="./dev docs", description=__doc__)
    parser.add_argument("page", choices=list(pages))
    parser.add_argument("parts", nargs="*", help="tables or burgers, or sections of the benchmark; by default all")
    arguments = parser.parse_args()
    rewrite, known = pages[arguments.page]
    if not set(arguments.parts) <= set(known):
        parser.error(f"the parts are {', '.join(known)}")
    matplotlib.use("agg")
    rewrite(arguments.parts or known)


if __name__ == "__main__":
    main()
