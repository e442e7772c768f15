"""Keeps compiled kernels on disk, outside the package. Any failure here costs only a compilation.

numba's own cache sees no edit outside a kernel's file, and raises on a damaged or full disk. It has
no public way to replace it, so this module uses its insides, and caches nothing if they change.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import pickle
import sys
from pathlib import Path
from typing import Any

import cloudpickle
import llvmlite
import numba
import numba.extending
import numpy as np

from cirq_gauge._compat.fingerprint import fingerprint, package_of

_MAX_BYTES = 2**27
_CHECK_BYTES = hashlib.sha256().digest_size


def cached(kernel: Any) -> Any:
    """Makes a numba function, which has no cache of its own, use this one."""
    if numba.extending.is_jitted(kernel):  # NUMBA_DISABLE_JIT leaves a plain function.
        kernel._cache = _Cache(kernel)  # type: ignore[attr-defined]
    return kernel


def folder() -> Path:
    """Returns the folder where the kernels are kept."""
    named = (
        numba.config.CACHE_DIR  # type: ignore[attr-defined]
        or os.environ.get("XDG_CACHE_HOME")
        or os.environ.get("LOCALAPPDATA")
    )
    return Path(named or Path.home() / ".cache") / "cirq-gauge-kernels"


class _Cache:
    """What numba asks before it compiles a kernel, and tells afterwards."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    @property
    def cache_path(self) -> str:
        return str(folder())

    def load_overload(self, signature: Any, context: Any) -> Any:
        with contextlib.suppress(Exception):
            from numba.core.compiler import CompileResult

            context.refresh()
            parts = pickle.loads(_read(self._path(signature)))
            return CompileResult._rebuild(context, *parts)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            if result.lifted or result.library.has_dynamic_globals:
                return  # It holds addresses in this process.
            data = cloudpickle.dumps(result._reduce())
            _make_room(len(data))
            _write(self._path(signature), data)

    def flush(self) -> None:
        """Drops nothing before numba recompiles, since a changed kernel has another file."""

    def _path(self, signature: Any) -> Path:
        function = self._kernel.py_func
        libraries = numba, llvmlite, np, sys.modules[package_of(function)]
        versions = [getattr(library, "__version__", None) for library in libraries]
        processor = self._kernel.targetctx.codegen().magic_tuple()
        settings = numba.config.BOUNDSCHECK, numba.config.OPT  # type: ignore[attr-defined]
        key = fingerprint(self._kernel, signature, sys.version, versions, processor, settings)
        return folder() / f"{function.__name__}-{key[:32]}.nbc"


def _check(path: Path, data: bytes) -> bytes:
    """Returns the digest that starts a file. Damaged machine code would crash the process."""
    return hashlib.sha256(path.name.encode() + data).digest()


def _read(path: Path) -> bytes:
    stored = path.read_bytes()
    check, data = stored[:_CHECK_BYTES], stored[_CHECK_BYTES:]
    if check != _check(path, data):
        raise ValueError(f"{path} is damaged.")
    with contextlib.suppress(OSError):  # A read-only cache still serves.
        os.utime(path)
    return data


def _write(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        path.write_bytes(_check(path, data) + data)
    except OSError:
        path.unlink()
        raise


def _make_room(size: int) -> None:
    """Deletes the files that have gone unused for longest, until `size` more bytes fit."""
    files = {}
    for path in folder().glob("*.nbc"):
        with contextlib.suppress(OSError):  # Another process may be making room too.
            files[path] = path.stat()
    for path in sorted(files, key=lambda path: files[path].st_mtime, reverse=True):
        size += files[path].st_size
        if size > _MAX_BYTES:
            path.unlink(missing_ok=True)
