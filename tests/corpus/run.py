"""Solves the corpus on the ranks that it is started on, and compares the results with those in results.csv.

A row is worse if it takes over a tenth more iterations, and over two more; if its error is ten times as large, and
above 1e-6; if it holds over half as many entries again, and over eight more; or if the view tells of another setup.
"""
import argparse
import csv
import re
import sys
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from problems import PROBLEMS
from solve import WORLD, solve

TABLE = Path(__file__).with_name("results.csv")

# The lines of the view that tell what a setup chose, without the figures that rounding moves.
CHOICES = [r"(last resort): the whole", r"patches: (\d+ \(\w+\))", r"(stars) were chosen", r"sharing: (?:\d+ )?(\w+)",
           r"solved in (layers)", r"with a (level weight)", r"is (damped) by", r"(compressed operator: \w+)",
           r"\n *(cells: .*)", r"(components: \d+)", r"(basis: \w+)", r"elements: the coarse space is ([\w ]+)",
           r"(none at vertices)", r"(constrained rows: \d+)", r"(coarse space: \d+)", r"(P0 from the \w+)",
           r"coarse solver: ([\w' -]+\w)", r"(border of \d+)"]


def are_alike(view, other):
    """On another processor, rounding may break a tie the other way, and so move a count by a few in a hundred."""
    counts = zip(*(map(int, re.findall(r"\d+", text)) for text in (view, other)))
    return re.split(r"\d+", view) == re.split(r"\d+", other) and all(abs(a - b) <= 0.03 * b for a, b in counts)


class Result(NamedTuple):
    iterations: int
    error: float
    entries: int
    view: str

    def faults(self, recorded):
        more_iterations = self.iterations > max(1.1 * recorded.iterations, recorded.iterations + 2)
        worse = {"iterations": self.iterations < 0 < recorded.iterations or 0 < recorded.iterations and more_iterations,
                 "error": self.iterations > 0 and not self.error <= max(10 * recorded.error, 1e-6),
                 "entries": self.entries > max(1.5 * recorded.entries, recorded.entries + 8),
                 "view": not are_alike(self.view, recorded.view)}
        return [f"{name}: {getattr(self, name)} (recorded: {getattr(recorded, name)})" for name in worse if worse[name]]


def result_of(system, earlier):
    iterations, error, view = solve(system, earlier)
    view = re.split(r"\n *KSP Object", view)[0]
    entries = re.search(r"entries: (\d+)", view)
    return Result(iterations, float(f"{error:.0e}"), int(entries[1]) if entries else 0,
                  "; ".join(found[1] for pattern in CHOICES if (found := re.search(pattern, view))))


def systems(names):
    """Yields each name with its system and that of its earlier solve. The ranks take turns to assemble."""
    def build(problem):
        earlier = getattr(problem, "earlier", None)
        return problem(), replace(problem, **earlier)() if earlier else None

    for start in range(0, len(names), WORLD.size):
        group = names[start:start + WORLD.size]
        mine = build(PROBLEMS[group[WORLD.rank]]) if WORLD.rank < len(group) else None
        yield from zip(group, WORLD.allgather(mine))


def read_table():
    with TABLE.open(newline="") as file:
        return {(name, int(ranks)): Result(int(iterations), float(error), int(entries), view)
                for name, ranks, iterations, error, entries, view in list(csv.reader(file))[1:]}


def write_table(table):
    with TABLE.open("w", newline="") as file:
        rows = [[name, ranks, *table[name, ranks]] for name in PROBLEMS for ranks in sorted({key[1] for key in table})
                if (name, ranks) in table]
        csv.writer(file, lineterminator="\n").writerows([["problem", "ranks", *Result._fields], *rows])


def main():
    parser = argparse.ArgumentParser(prog="./dev corpus", description=__doc__)
    parser.add_argument("filter", nargs="?", default="", help="a part of the names of the problems, in any case")
    parser.add_argument("--record", action="store_true", help="write the results into the table")
    arguments = parser.parse_args()
    say = print if WORLD.rank == 0 else lambda *_, **__: None
    names = [name for name in PROBLEMS if arguments.filter.lower() in name.lower()]
    if not names:
        parser.error(f"No problem matches '{arguments.filter}'. {TABLE.name} has their names")

    table, worse, totals = read_table(), 0, [0, 0]
    for name, (system, earlier) in systems(names):
        result, recorded = result_of(system, earlier), table.get((name, WORLD.size))
        faults = result.faults(recorded) if recorded else ["it is not recorded"]
        if faults or arguments.filter:
            say(f"{name}: {result.iterations} iterations, error {result.error:.0e}", *faults, sep="\n    ", flush=True)
        worse += bool(faults)
        totals = [total + max(one.iterations, 0) for total, one in zip(totals, (result, recorded or result))]
        table[name, WORLD.size] = result
    say(f"{len(names)} problems on {WORLD.size} rank{'s' * (WORLD.size > 1)}: {worse} differ from the table. "
        f"They took {totals[0]} iterations, and the table has {totals[1]}.")
    if arguments.record and WORLD.rank == 0:
        write_table(table)
    sys.exit(worse > 0 and not arguments.record)


if __name__ == "__main__":
    main()
