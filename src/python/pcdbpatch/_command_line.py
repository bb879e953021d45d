"""Splits the arguments of python -m pcdbpatch into the file, the command's own flags, and the options for PETSc."""
from __future__ import annotations

import argparse
import os
import re

from ._stored import FORMATS


def _positive(word: str) -> int:
    if not word.isdecimal() or int(word) < 1:
        raise argparse.ArgumentTypeError(f"{word!r} is no positive integer")
    return int(word)


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m pcdbpatch", usage="%(prog)s MATRIX [flags] [PETSc options]", add_help=False, allow_abbrev=False,
        description="Finds the patches of a matrix, shows how they compress, and times dbcombo beside BoomerAMG. "
                    f"The formats of MATRIX are {FORMATS}.",
        epilog="PETSc options, such as -pc_dbpatch_tol 0.5, go to dbcombo's solver, and with -amg_ to the other. "
               "Flags and options may also come before MATRIX.")
    flags = parser.add_argument_group("flags")
    flags.add_argument("--help", action="help", help="show this text")
    flags.add_argument("--rhs", metavar="FILE",
                       help="the right-hand side: a file, the name of a vector in MATRIX, or 'random' for that of a "
                            "random solution. The default is the one in MATRIX, if it has one")
    flags.add_argument("--block-size", type=_positive, metavar="N",
                       help="the number of unknowns at a node, if they are numbered node by node")
    flags.add_argument("--name", help="the matrix to take from a file that holds several")
    triangle = flags.add_mutually_exclusive_group()
    for word, meaning in (("symmetric", "half of a symmetric matrix"), ("hermitian", "half of a Hermitian matrix"),
                          ("triangular", "the whole matrix")):
        triangle.add_argument(f"--{word}", dest="triangle", action="store_const", const=word,
                              help=f"the one triangle in the file is {meaning}")
    return parser


def _is_option(word: str) -> bool:
    """As for PETSc, a negative number is a value."""
    return bool(re.match("-[-_a-zA-Z]", word)) and word.lower() not in ("-inf", "-infinity")


def _places_of_file(words: list[str]) -> list[int]:
    """The words that may be the file. One that follows an option may be its value, unless a file has that name."""
    values = [place for place, word in enumerate(words) if not _is_option(word)]
    free = [place for place in values if place == 0 or not _is_option(words[place - 1])]
    return free or [place for place in values
                    if os.path.exists(words[place]) and not os.path.isdir(words[place])
                    and not words[place - 1].startswith("-options_file")]


def parse(parser: argparse.ArgumentParser, arguments: list[str]) -> tuple[argparse.Namespace, list[str]]:
    """The flags with the file as their .matrix, and the words for PETSc."""
    flags, words = parser.parse_known_args(arguments)
    words = [word for word in words if word != "--"]
    if unknown := [word for word in words if word.startswith("--")]:
        parser.error(f"there is no flag {unknown[0]}. --help lists the flags, and PETSc's options have one dash")
    places = _places_of_file(words)
    if not places and {"-h", "-help"} & set(words):
        parser.parse_args(["--help"])
    if not places:
        parser.error("MATRIX is required" + (", and no file has the name of any of these words" if words else ""))
    if len(places) > 1:
        parser.error(f"both {words[places[0]]} and {words[places[1]]} could be the matrix. Give one, before the "
                     "options, and give a right-hand side with --rhs")
    flags.matrix = words.pop(places[0])
    return flags, words
