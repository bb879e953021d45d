"""Turns the bytes of a text file into a table of numbers, for all the text formats."""
from __future__ import annotations

import io
import json
import re
from typing import NamedTuple

import numpy as np

from ._library import Array
from ._stored import MatrixFileError

NUMBER = r"[-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?|(?i:nan|inf(?:inity)?))"
BLANK_LINES = r"(?:[^\S\n]*(?:[%#][^\n]*)?\n)*"  # With comments.
# What a spreadsheet writes in place of a number, in any language: #N/A, #NV, #DIV/0!, #NAME?, or a run of signs if the
# column is too narrow. Comments start with the same sign, so it must fill a cell.
_CAPITAL = r"[^\W\d_a-z]"
_FAILED = rf'#(?:[\xa1\xbf]?{_CAPITAL}[^\s,;"#%a-z]*[!?]|{_CAPITAL}{{1,2}}/{_CAPITAL}{{1,2}}|NV)'
_END_OF_CELL = rf'"?(?:[,;\t]|(?: +(?:{NUMBER}|{_FAILED}))* *$)'
FAILED_CELL = re.compile(rf'{_FAILED}(?={_END_OF_CELL})|#{{3,}}(?=[,;\t]"?[-+.]?[0-9])', re.MULTILINE)


def decode(data: bytes) -> str:
    """The text, with Unix line ends. Only comments can hold letters that a wrong code page would spoil."""
    text = io.TextIOWrapper(io.BytesIO(data), json.detect_encoding(data), errors="replace").read()
    for typed, plain in ("\ufeff", ""), ("\x1a", ""), ("\xa0", " "), ("\u2212", "-"):
        text = text.replace(typed, plain)
    return text


def refuse_failed_cells(text: str) -> None:
    """Raises an error for a spreadsheet's error value outside a comment, which would else pass for the start of one."""
    for found in FAILED_CELL.finditer(text):
        start = text.rfind("\n", 0, found.start()) + 1
        if not re.search("[%#]", text[start:found.start()]):
            number = text.count("\n", 0, start) + 1
            raise MatrixFileError(f"line {number} holds {found[0]}, which a spreadsheet writes for a cell that it "
                                  "could not compute or show. Correct that cell, and save the file again")


class Lines(NamedTuple):
    """A part of a file, with the number of its first line for the sake of messages."""
    text: str
    first: int = 1

    def after(self, offset: int) -> Lines:
        return Lines(self.text[offset:], self.first + self.text.count("\n", 0, offset))

    def pop(self) -> tuple[str, Lines]:
        """The first line that is not blank or a comment, and the lines after it."""
        found = re.match(BLANK_LINES + r"([^\n%#]*)[^\n]*\n?", self.text)
        assert found
        return found[1].strip(), self.after(found.end())


def separated(text: str) -> str:
    """The text with spaces in place of other separators, line for line.

    A comma separates within brackets, as in (1,2), or if it follows the first number of the first line. Elsewhere it
    may be a decimal comma, and stays for the caller to refuse: '1 1 2,5' must not pass for a complex value.
    """
    if "(" in text:
        text = re.sub(r"\(([^(),\n]*),([^(),\n]*)\)(?: *->)?", r" \1 \2 ", text)
    if '"' in text:
        text = re.sub(r'"([^",\n]*)"', r" \1 ", text)
    if re.match(BLANK_LINES + r"[^\S\n]*[^\s,;]+ *,", text):
        text = text.replace(",", " ")
    return text.replace(";", " ")


def is_numbers(line: str) -> bool:
    return all(re.fullmatch(NUMBER, word) for word in line.split())


def read_table(lines: Lines, width: int) -> Array:
    """The lines that are not blank or comments, each of which must have that many numbers."""
    text = separated(lines.text).replace("#", "%")
    if "d" in text or "D" in text:
        text = re.sub(r"(?<=[0-9.])[dD](?=[-+]?[0-9])", "e", text)  # Fortran's exponent.
    if not re.search(r"^[^\S\n]*[^%\s]", text, re.MULTILINE):
        return np.empty((0, width))
    try:
        table = np.loadtxt(io.StringIO(text), comments="%", ndmin=2)
        if table.shape[1] == width:
            return table
    except ValueError:
        pass
    for index, line in enumerate(text.split("\n")):
        numbers = line.partition("%")[0]
        if numbers.strip() and (len(numbers.split()) != width or not is_numbers(numbers)):
            given, *later = lines.text.split("\n", index + 1)[index:]
            raise MatrixFileError(f"line {lines.first + index} reads {given[:60]!r}. "
                                  + ("" if later else "The file may be cut short there. ")
                                  + f"Give {width} numbers, apart by spaces and with decimal points")
    raise MatrixFileError(f"its values are not in lines of {width} numbers. Write it again")


def check_last_number(text: str) -> list[str]:
    """Notes on a file that may be cut inside its last number, and an error if it clearly is.

    What is left of a cut number is still a number, so the only sure sign of a whole one is a character after it.
    Without that, it is compared with the values on the lines before it, by its length after the decimal point.
    """
    *before, last_line = text[-20000:].split("\n")
    last = re.search(r"[-+0-9.eEdD]+$", last_line[-100:])
    if not last or re.search("[%#]", last_line):
        return []
    values = [found[0] for line in before[1:]
              if not re.search("[%#]", line) and (found := re.search(r"[-+0-9.eEdD]+$", line.rstrip()[-100:]))]
    if len(text) <= 20000 and values and "." not in values[0]:
        del values[0]  # This may be the line of sizes.
    lengths, length = {len(value.partition(".")[2]) for value in values}, len(last[0].partition(".")[2])
    if lengths and min(lengths) >= 4:  # Shorter values may be typed, and their lengths prove nothing.
        if length < min(lengths) and len(lengths) <= 2:
            raise MatrixFileError(f"it seems cut short inside its last number, {last[0]}, which is shorter than the "
                                  "others and ends no line. Copy it again, or add a line break if it is whole")
        if lengths == {length} and len(set(values)) > 1:
            return []
    return [f"The file ends without a line break, so its last number, {last[0]}, may be cut short."]
