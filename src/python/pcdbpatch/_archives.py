"""Undoes compression, and lists the files in an archive. All is done in memory, so nothing is written to disk."""
from __future__ import annotations

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from pathlib import PurePosixPath
from typing import Callable

from ._stored import MatrixFileError

COMPRESSIONS: dict[bytes, tuple[str, Callable[[bytes], bytes]]] = {
    b"\x1f\x8b": ("gzip", gzip.decompress), b"BZh": ("bzip2", bz2.decompress), b"\xfd7zXZ\0": ("xz", lzma.decompress)}
DAMAGE = OSError, EOFError, ValueError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError


def decompress(data: bytes) -> bytes:
    """The data without its compression, if it has any."""
    for start, (name, undo) in COMPRESSIONS.items():
        if data.startswith(start):
            try:
                return decompress(undo(data))
            except DAMAGE as error:
                raise MatrixFileError(f"the {name} file is damaged ({error}). Compress it again") from error
    return data


def _zip_members(data: bytes) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return {member.filename: archive.read(member) for member in archive.infolist() if not member.is_dir()}
    except RuntimeError as error:  # A password, or a method that Python lacks.
        raise MatrixFileError(f"the zip file cannot be unpacked here ({error}). Unpack it first") from error
    except DAMAGE as error:
        raise MatrixFileError(f"the zip or .npz file is damaged ({error}). Pack it again, or save it again with "
                              "scipy.sparse.save_npz()") from error


def _tar_members(data: bytes) -> dict[str, bytes]:
    try:
        with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
            return {member.name: file.read() for member in archive
                    if member.isfile() and (file := archive.extractfile(member))}
    except DAMAGE as error:
        raise MatrixFileError(f"the tar file is damaged ({error}). Pack it again") from error


def members(data: bytes) -> dict[str, bytes] | None:
    """The files of a zip or tar archive by name, without hidden ones such as macOS adds. None for any other data."""
    if data.startswith((b"PK\3\4", b"PK\5\6")):
        files = _zip_members(data)
    elif data[257:263] in (b"ustar\0", b"ustar "):
        files = _tar_members(data)
    else:
        return None
    return {str(path): content for name, content in files.items() if (path := PurePosixPath(name)).name[:1] != "."}
