"""Loads the C library, and passes petsc4py's objects to it."""
from __future__ import annotations

import ctypes
import functools
import sys
from typing import TYPE_CHECKING, Any, Callable, Optional

import numpy as np
import numpy.typing as npt
import petsc4py.lib

from ._installed import FOLDER, get_library

if TYPE_CHECKING:
    from petsc4py.PETSc import PC

Array = npt.NDArray[Any]
REBUILD = "Install pcdbpatch again, with the PETSC_DIR and PETSC_ARCH of this petsc4py"


def petsc() -> Any:
    """petsc4py.PETSc. Importing it starts PETSc, so no module of this package does so at its top."""
    from petsc4py import PETSc
    return PETSc


@functools.lru_cache(maxsize=None)
def library() -> ctypes.PyDLL:
    """The C library. It is a PyDLL so that the exception of a callback reaches the caller."""
    try:
        loaded = ctypes.PyDLL(get_library())
    except OSError as error:
        raise ImportError(f"The pcdbpatch library cannot be loaded: {error}. {REBUILD}") from error
    ours, theirs = (ctypes.cast(handle.PetscInitialize, ctypes.c_void_p).value
                    for handle in (loaded, ctypes.PyDLL(sys.modules["petsc4py.PETSc"].__file__)))
    if ours != theirs:
        raise ImportError(f"pcdbpatch was built for another PETSc than the one that petsc4py uses. {REBUILD}")
    return loaded


def _of_petsc4py(function: str, result: Any, argument: Any) -> Any:
    """A function of petsc4py's C interface, with those ctypes."""
    capsule = sys.modules["petsc4py.PETSc"].__pyx_capi__[function]
    name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
        ("PyCapsule_GetPointer", ctypes.pythonapi))
    return ctypes.PYFUNCTYPE(result, argument)(address(capsule, name(capsule)))


def _check(code: int) -> None:
    """Raises the PETSc.Error of a nonzero code. Current releases attach PETSc's message only if they raise it."""
    if code:
        _of_petsc4py("PyPetscError_Set", ctypes.c_int, ctypes.c_int)(code)


def register_when_started() -> None:
    """Registers the types now if PETSc runs, and otherwise as soon as petsc4py starts it."""
    def register(module: Any) -> None:
        try:
            if module.Sys.isInitialized():
                _check(library().PCDBPatchInitializePackage())
        except module.Error as error:
            raise ImportError(f"pcdbpatch cannot be registered: {error}") from None

    def watch(module: Any) -> Any:
        start = module._initialize

        def start_and_register(*args: Any, **kwargs: Any) -> None:
            start(*args, **kwargs)
            register(module)

        module._initialize = start_and_register
        register(module)
        return module

    def import_and_watch(*args: Any, **kwargs: Any) -> Any:
        petsc4py.lib.ImportPETSc = plain_import
        return watch(plain_import(*args, **kwargs))

    # petsc4py.init() and "from petsc4py import PETSc" both go through ImportPETSc() and then _initialize().
    plain_import = petsc4py.lib.ImportPETSc
    if "petsc4py.PETSc" in sys.modules:
        watch(sys.modules["petsc4py.PETSc"])
    else:
        petsc4py.lib.ImportPETSc = import_and_watch


def handle(thing: Any, kind: str) -> ctypes.c_void_p:
    """The C object behind a petsc4py object of the named class."""
    if not isinstance(thing, getattr(petsc(), kind)):
        hint = ", as from ksp.getPC()" if kind == "PC" else ""
        raise TypeError(f"Expected a PETSc.{kind}{hint}, and got a {type(thing).__name__}")
    if not thing.handle:
        raise ValueError(f"The PETSc.{kind} is empty. Create it first")
    return ctypes.c_void_p(thing.handle)


def call(name: str, pc: PC, *arguments: Any) -> None:
    """Calls a function of the library on a PC. A NumPy array goes as a pointer, and a NumPy scalar by value."""
    def convert(value: Any) -> Any:
        if isinstance(value, np.generic):
            return np.ctypeslib.as_ctypes(np.array(value))
        return ctypes.c_void_p(value.ctypes.data) if isinstance(value, np.ndarray) else value

    _check(getattr(library(), name)(handle(pc, "PC"), *map(convert, arguments)))


def set_callback(name: str, pc: PC, trampoline: str, function: Optional[Callable[..., None]]) -> None:
    """Calls a Set function with one of callback.c, which calls the given one. None removes it."""
    if function is None:
        call(name, pc, None, None)
    else:
        call(name, pc, getattr(ctypes.PyDLL(str(FOLDER / "libcallback.so")), trampoline), ctypes.py_object(function))
    pc.setAttr(f"pcdbpatch.{name}", function)  # Lives as long as the C object.


def call_before_setup(pc: PC, function: Optional[Callable[[PC], None]]) -> None:
    """The function gets the PC as its argument. It must not hold it, or the PC would never be freed."""
    wrap = _of_petsc4py("PyPetscPC_New", ctypes.py_object, ctypes.c_void_p)

    def with_pc(inner: Callable[[PC], None], address: int) -> None:
        inner(wrap(address))

    set_callback("PCDBPatchSetPreSetUp", pc, "pcdbpatch_call_python_before_setup",
                 None if function is None else functools.partial(with_pc, function))


def call_for_values(name: str, pc: PC, *arguments: Any, dtype: npt.DTypeLike, count: int) -> list[Any]:
    """Calls a function whose last arguments are that many results."""
    results = np.zeros((count, 1), dtype)
    call(name, pc, *arguments, *results)
    return [result.item() for result in results]


def call_for_indices(name: str, pc: PC, count: int) -> list[Array]:
    """Calls a function that creates that many index sets, and returns their local values."""
    def take(pointer: ctypes.c_void_p) -> Array:
        size, values = np.zeros(1, petsc().IntType), ctypes.POINTER(np.ctypeslib.as_ctypes_type(petsc().IntType))()
        library().ISGetLocalSize(pointer, ctypes.c_void_p(size.ctypes.data))
        library().ISGetIndices(pointer, ctypes.byref(values))
        copy = np.ctypeslib.as_array(values, (size[0],)).copy() if size[0] else size[:0]
        library().ISRestoreIndices(pointer, ctypes.byref(values))
        library().ISDestroy(ctypes.byref(pointer))
        return copy

    pointers = [ctypes.c_void_p() for _ in range(count)]
    call(name, pc, *map(ctypes.byref, pointers))
    return [take(pointer) for pointer in pointers]


def as_indices(values: npt.ArrayLike, name: str) -> Array:
    """The values as PETSc's integers, if they are integers that fit."""
    given = np.asarray(values)
    if given.size and given.dtype.kind not in "iu":
        raise TypeError(f"The {name} have type {given.dtype}. Give integers")
    converted = np.ascontiguousarray(given, petsc().IntType)
    if not np.array_equal(converted.reshape(given.shape), given):
        raise ValueError(f"The {name} are too large for this PETSc's indices. Use a PETSc with 64-bit indices")
    return converted
