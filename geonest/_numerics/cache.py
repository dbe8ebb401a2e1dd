"""Machine code on disk. It only saves time, so no fault of the disk is an error.

Numba's own cache watches one source file for each function, reads only where it can write, and
trusts what it reads. Here an entry is one file with a checksum, keyed on all kernels' sources.
"""

import hashlib
import os
import pickle
import secrets
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from importlib.resources import files
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps

_PACKAGE = Path(__file__).parents[1]
# The last marks a file without kernels, whose constants or named tuples are compiled into them.
_SIGNS = b"jit import", b"import numba", b"from numba", b"# Kernels read this file."
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def _sources(folder: Traversable) -> Iterator[bytes]:
    """The sources of kernels. A module without its text counts as one."""
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.is_dir() and entry.name != "__pycache__":
            yield from _sources(entry)
        elif entry.name.endswith((".py", ".pyc")):
            with suppress(OSError):  # such as an editor's lock, which is a link to nowhere
                source = entry.read_bytes()
                if entry.name.endswith(".pyc") or is_kernel_source(source):
                    yield source


def is_kernel_source(source: bytes) -> bool:
    return any(sign in source for sign in _SIGNS)


def source_digest(package: Traversable) -> str | None:
    """A hash of the kernels' sources; None without any, as versions then cannot be told apart."""
    with suppress(OSError):
        if digests := [hashlib.sha256(source).digest() for source in _sources(package)]:
            return hashlib.sha256(b"".join(digests)).hexdigest()[:16]
    return None


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _folders() -> list[Path]:
    """Where entries may be: the first writable folder, after any that can only be read."""
    if (digest := source_digest(files("geonest"))) is None:
        return []
    name = f"geonest-{digest}"
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folders = []
    for parent in filter(None, (numba.config.CACHE_DIR, _PACKAGE / "__pycache__", user_cache)):
        folders.append(Path(parent, name))
        if _is_writable(folders[-1]):
            break
    return folders


FOLDERS = _folders()


def can_keep() -> bool:
    return any(map(_is_writable, FOLDERS[-1:]))


def _read(path: Path) -> Any:
    data = path.read_bytes()
    checksum = data[:_CHECKSUM_BYTES]
    payload = data[_CHECKSUM_BYTES:]
    if hashlib.sha256(payload).digest() != checksum:
        raise OSError("the entry is damaged")
    return pickle.loads(payload)


def _write(path: Path, payload: bytes) -> None:
    """Write a file whole or not at all, since another process may be reading."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{secrets.token_hex(8)}")
    try:
        draft.write_bytes(hashlib.sha256(payload).digest() + payload)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


class KernelCache(NullCache):  # type: ignore[misc]
    """The entries of one kernel, behind the interface that numba's dispatcher calls."""

    def __init__(self, function: Any) -> None:
        self._name = f"{function.__module__}.{function.__name__}"

    def _paths(self, signature: Any, codegen: Any) -> list[Path]:
        tools = sys.version, numba.__version__, llvmlite.__version__
        key = repr((tuple(map(str, signature)), codegen.magic_tuple(), tools))
        name = f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:16]}.nbc"
        return [folder / name for folder in FOLDERS]

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would first import all that it can compile, which machine code does not need."""
        for path in self._paths(signature, context.codegen()):
            with suppress(OSError):
                return CompileResult._rebuild(context, *_read(path))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # addresses that hold in this process alone
            return
        payload = dumps(compiled._reduce())
        for path in self._paths(signature, compiled.codegen):
            with suppress(OSError):
                return _write(path, payload)
