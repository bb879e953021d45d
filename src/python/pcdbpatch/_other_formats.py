"""Names the formats that are not read, and says how to convert each."""
from __future__ import annotations

import re

from ._stored import UnknownFormat

ASSEMBLE = "Assemble a matrix on it, and save that"
SAVE_V7 = "Load it, and save it with save('-v7', 'A.mat', 'A')"

# A pattern that the start of the file matches, the name of the format, and the remedy. The first match counts.
BINARY = [
    (rb"MATLAB 7\.3|MATLAB .{117}\x00\x02IM", "a MATLAB .mat file of version 7.3, which is HDF5", SAVE_V7),
    (rb"(.{512})?\x89HDF\r\n", "an HDF5 file",
     "Read its arrays with h5py, and save the matrix with scipy.sparse.save_npz()"),
    (rb"Octave-1-[LB]", "in Octave's binary format", SAVE_V7),
    (rb"\x28\xb5\x2f\xfd", "compressed with Zstandard", "Unpack it with unzstd"),
    (rb"\x04\x22\x4d\x18", "compressed with LZ4", "Unpack it with unlz4"),
    (rb"\x1f\x9d", "compressed with compress (.Z)", "Unpack it with gunzip"),
    (rb"7z\xbc\xaf|Rar!\x1a", "a 7-Zip or RAR archive", "Unpack it first"),
    (rb"\x80[\x02-\x05]", "a Python pickle, which could run code when it is loaded",
     "If you trust it, load it and save the matrix with scipy.sparse.save_npz()"),
    (rb"CDF[\x01\x02\x05]", "a NetCDF file, such as an Exodus mesh", ASSEMBLE),
    (rb"\xd0\xcf\x11\xe0|PK\x03\x04.{26}(\[Content_Types\]\.xml|mimetype|_rels/|docProps/|xl/)",
     "a spreadsheet or an office document", "Export the columns i, j and value as CSV"),
    (rb"[\x4e\x50]\x7b\x12\0", "like a PETSc binary file, but little-endian",
     "Write it with MatView(), or with big-endian numbers"),
]
TEXT = [
    (r"(?i)\A.*\n[ 0-9]+\n[rcpiq][suhzr][ae] +[0-9]+ +[0-9]+ +[0-9]+", "a Harwell-Boeing or Rutherford-Boeing file",
     "Take the Matrix Market or .mat form, which the SuiteSparse collection has too. If its type is RUA, "
     "scipy.sparse.save_npz('A.npz', scipy.io.hb_read(path)) converts it"),
    (r"^(Mat|Matrix|Vec) Object:|^row [0-9]+:", "PETSc's ASCII view, which rounds the values",
     "Write it in binary, as with -ksp_view_mat binary:A.bin"),
    (r"\A\[row 0\]", "the output of MFEM's Print()", "Write it with PrintMatlab() or PrintMM()"),
    (r"^\$(MeshFormat|NOD)\b", "a Gmsh mesh, not a matrix", ASSEMBLE),
    (r"\AMFEM (NC |NURBS |INLINE )?mesh", "an MFEM mesh, not a matrix", ASSEMBLE),
    (r"\A\s*MeshVersionFormatted", "a Medit mesh, not a matrix", ASSEMBLE),
    (r"\A# vtk DataFile|<VTKFile|<Xdmf", "a VTK or XDMF mesh, not a matrix", ASSEMBLE),
    (r"\Aversion https://git-lfs", "a Git LFS pointer, not the file itself", "Fetch the file with git lfs pull"),
    (r"(?i)\A\s*<(!doctype html|html)", "a web page", "Download the file itself, not the page that links to it"),
]
HEAD = 4096  # Every signature lies within this many bytes or characters.


def refuse_known_binary(data: bytes) -> None:
    for pattern, name, remedy in BINARY:
        if re.match(pattern, data[:HEAD], re.DOTALL):
            raise UnknownFormat(f"it is {name}. {remedy}")


def refuse_known_text(text: str) -> None:
    for pattern, name, remedy in TEXT:
        if re.search(pattern, text[:HEAD], re.MULTILINE):
            raise UnknownFormat(f"it is {name}. {remedy}")
