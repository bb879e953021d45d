"""What an install carries for programs in other languages."""
import re
from pathlib import Path

FOLDER = Path(__file__).parent


def get_include() -> str:
    """The folder that holds pcdbpatch.h."""
    return str(FOLDER / "include")


def get_library() -> str:
    """The path of the shared library, to link with or to give to -dll_append."""
    return str(FOLDER / "libpcdbpatch.so")


def version() -> str:
    header = Path(get_include(), "pcdbpatch.h").read_text(encoding="utf-8")
    return ".".join(re.findall(r"#define PCDBPATCH_VERSION_\w+ (\d+)", header))
