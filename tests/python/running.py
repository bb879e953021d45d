"""Runs programs and reads what they print."""
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
BUILD = ROOT / os.environ.get("PCDBPATCH_BUILD", "build")
MOST_RANKS = int(os.environ.get("PCDBPATCH_MOST_RANKS", 3))
LIBRARY = BUILD / "libpcdbpatch.so"
# A test that has started MPI must not pass its rank on to the programs that it runs.
ENVIRONMENT = dict(os.environ)
# With several threads, Scotch partitions a mesh differently in every run, and iteration counts move with it.
ENVIRONMENT["SCOTCH_PTHREAD_NUMBER"] = "1"


def run(*command, ranks=1, fails=False, env=None, cwd=None, timeout=300):
    """The output of a command. Each string is split as by a shell, and each path is one word."""
    if ranks > MOST_RANKS:
        pytest.skip(f"More ranks than PCDBPATCH_MOST_RANKS={MOST_RANKS}")
    words = [word for part in command for word in (shlex.split(part) if isinstance(part, str) else [str(part)])]
    if words[0].endswith(".py"):
        words.insert(0, sys.executable)
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    done = subprocess.run(launcher + words, env={**ENVIRONMENT, **(env or {})}, cwd=cwd, timeout=timeout, text=True,
                          stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    assert (done.returncode != 0) == fails, done.stdout[-4000:]
    return done.stdout


def python(code, *arguments, **options):
    return run(Path(sys.executable), "-c", shlex.quote(code), *arguments, **options)


def figure(output, name):
    """The first number after a word."""
    found = re.search(rf"\b{name}:? +([-+0-9.e]+)", output)
    assert found, output
    return float(found[1])


def table_rows(output):
    """The cells of the Markdown tables, without their headings."""
    rows = [[cell.strip() for cell in line.strip("|").split("|")] for line in output.splitlines() if line[:1] == "|"]
    return [row for row, after in zip(rows, rows[1:] + [[""]]) if "---" not in (row[0], after[0])]


def column(output, heading):
    """The cells of the one table that has this heading."""
    headings = next([cell.strip() for cell in line.strip("|").split("|")] for line in output.splitlines()
                    if line[:1] == "|" and f"| {heading} |" in line)
    return [row[headings.index(heading)] for row in table_rows(output)]


def petsc_flags(*which):
    folder = re.search(r"PETSC_LIBDIR:INTERNAL=(.*)", (BUILD / "CMakeCache.txt").read_text())[1]
    written = BUILD / "petsc/PETSc.pc"  # By CMake, for a PETSc that has none.
    return run("pkg-config", *which, written if written.exists() else Path(folder, "pkgconfig", "PETSc.pc")).strip()


def help_of(program):
    return run(program, "-cells 2 -degree 2 -help")
