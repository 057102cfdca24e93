"""Compiling the search and the bound with numba.

A *kernel* is a compiled function that Python calls. Kernels allocate nothing, and release the GIL.
All use of numba's private options and methods is in this module and in reference.py, and
tests/optimize/test_compiled.py fails if one of them stops working.
"""

from __future__ import annotations

import logging
import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.serialize import dumps

from railyard_gis.model import services

logger = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

#: A cast. numba compiles a function anew for each integer width and literal that it is given.
int64: Callable[[Any], int] = numba.int64  # type: ignore[assignment]
#: A cast for indexes, which spares the check for negative ones.
uint64: Callable[[Any], int] = numba.uint64  # type: ignore[assignment]

# Kernels allocate nothing, so reference counting, which is slow on arrays, is off.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
_njit: Any = numba.njit


class _RoutineLibrary(JITCodeLibrary):
    """Code that is only linked into kernels.

    numba would optimize each routine with all that it calls, and make machine code of it, only
    to do both again for each caller. That is left to the kernel.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_specific(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # This keeps a copy for the callers.
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_specific()


class _RoutineCompiler(Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _RoutineLibrary(self.state.targetctx.codegen(), "routine")
        self.state.library.enable_object_caching()
        return super().define_pipelines()


_INTERNAL = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": _RoutineCompiler}


class _CheckedCode(CompileResultCacheImpl):
    """Machine code with a checksum, since damaged code would crash the process or miscount."""

    def reduce(self, result: Any) -> tuple[int, bytes]:
        content = dumps(super().reduce(result))
        return zlib.crc32(content), content

    def rebuild(self, context: Any, kept: tuple[int, bytes]) -> Any:
        if kept[0] != zlib.crc32(kept[1]):
            raise ValueError("wrong checksum")
        return super().rebuild(context, pickle.loads(kept[1]))


class _Cache(FunctionCache):
    """A cache whose faults cost only the time to compile."""

    _impl_class = _CheckedCode

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except MemoryError:
            raise
        except Exception:  # A damaged pickle can raise nearly anything.
            logger.info("The cache in %s cannot be read. Compiling again.", self.cache_path)
            with suppress(OSError):
                self.flush()

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            super().save_overload(signature, result)
        except Exception as error:
            remedy = "Set NUMBA_CACHE_DIR to a writable folder, or every run compiles it again."
            logger.warning("The compiled solver cannot be kept (%s). %s", error, remedy)


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the machine code on disk."""
    # numba's cache watches the kernel's own file only. The cache file is named after the
    # function, so this name makes it follow the files of the routines and rules it calls too.
    sources = [
        source
        for folder in (Path(function.__code__.co_filename).parent, Path(services.__file__).parent)
        for source in sorted(folder.glob("*.py"))
    ]
    function.__qualname__ += f"_{zlib.crc32(b''.join(map(Path.read_bytes, sources))):x}"
    compiled = _njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # If no folder is writable, every process compiles it.
        compiled._cache = _Cache(function)
    return compiled


def is_cached(compiled: Any) -> bool:
    """Whether a kernel's machine code is in memory or on disk."""
    folder, name = compiled.stats.cache_path, compiled.py_func.__qualname__
    return bool(compiled.signatures or (folder and any(Path(folder).glob(f"*.{name}-*.nbc"))))


def routine(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return _njit(**_INTERNAL)(function)


def inlined(function: Function) -> Function:
    """Compile a small function into each of its callers."""
    return _njit(forceinline=True, **_INTERNAL)(function)


def record(**fields: str) -> np.dtype:
    """Return the dtype of a struct with these fields, laid out as C would."""
    return np.dtype(list(fields.items()), align=True)
