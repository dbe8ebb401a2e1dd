"""The cache of machine code saves time, and can never do harm."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import pytest

import geonest as gn
from geonest._numerics import cache
from geonest._numerics.jit import kernel


def successor(x):
    return x + 1


def compiles():
    """Whether a new process would have to compile."""
    fresh = kernel(successor)
    assert fresh(1) == 2
    return bool(fresh.stats.cache_misses)


@pytest.fixture
def folders(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "FOLDERS", [tmp_path / "install", tmp_path / "home"])
    return cache.FOLDERS


def refuse_writes(monkeypatch, error, under):
    write = Path.write_bytes

    def refusing(path, data):
        if under not in path.parents:
            return write(path, data)
        write(path, data[:10])
        raise error

    monkeypatch.setattr(Path, "write_bytes", refusing)


@pytest.mark.parametrize(
    ("start", "recompiles"),
    [("from .jit import kernel\n", True), ("# Kernels read this file.\n", True), ("", False)],
)
def test_only_an_edit_of_a_kernel_source_changes_the_key(tmp_path, start, recompiles):
    (tmp_path / "kernels.py").write_text("import numba")
    (tmp_path / "limits.py").write_text(start + "MAX_DEGREE = 32")
    before = cache.source_digest(tmp_path)
    (tmp_path / "limits.py").write_text(start + "MAX_DEGREE = 33")
    assert (cache.source_digest(tmp_path) != before) == recompiles


def compiled_names(tree):
    """Those in kernels, and in the module's constants."""
    for node in tree.body:
        decorators = " ".join(map(ast.unparse, getattr(node, "decorator_list", [])))
        is_compiled = any(word in decorators for word in ("kernel", "inline", "case"))
        is_constant = isinstance(node, ast.Assign) and not isinstance(node.value, ast.Subscript)
        if is_compiled or is_constant:
            yield from (x.id for x in ast.walk(node) if isinstance(x, ast.Name))


def test_the_key_covers_every_file_that_a_kernel_reads():
    package = Path(cache.__file__).parents[1]
    sources = {path for path in package.rglob("*.py") if cache.is_kernel_source(path.read_bytes())}
    assert not any("_io" in path.parts or "_checker" in path.parts for path in sources)
    read = set()
    for path in sources:
        tree = ast.parse(path.read_text("utf-8"))
        names = set(compiled_names(tree)) - {"Floats", "Ints", "Mask", "Vector"}  # annotations
        for node in tree.body:
            is_ours = isinstance(node, ast.ImportFrom) and node.level and node.module
            for name in names & {alias.name for alias in node.names} if is_ours else ():
                origin = path.parents[node.level - 1] / node.module.replace(".", "/")
                read.add((origin / name if origin.is_dir() else origin).with_suffix(".py"))
    assert len(read) > 20
    assert read <= sources


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:999] + bytes([data[999] ^ 1]) + data[1000:],
    ],
)
def test_a_damaged_entry_is_compiled_again_and_replaced(folders, damage):
    assert compiles() and not compiles()
    (entry,) = folders[0].iterdir()
    entry.write_bytes(damage(entry.read_bytes()))
    assert compiles() and not compiles()


def test_a_full_disk_only_costs_time(folders, monkeypatch):
    refuse_writes(monkeypatch, OSError(28, "No space left on device"), folders[0].parent)
    assert compiles() and compiles()
    assert not [path for folder in folders for path in folder.iterdir()]


def test_a_read_only_install_uses_its_warm_cache(folders, monkeypatch):
    assert compiles()
    refuse_writes(monkeypatch, PermissionError(), folders[0])
    assert not compiles()
    assert kernel(successor)(0.5) == 1.5
    assert [len(list(folder.iterdir())) for folder in folders] == [1, 1]


def test_disabling_the_compiler_is_refused_clearly():
    code = (
        "import geonest as gn\n"
        "print(gn.power_diagram([[0, 0], [1, 0]], engine='exact').masses()[0])\n"
        "gn.solve(gn.Transport([[0, 0], [1, 0]]))"
    )
    env = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    done = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)
    assert done.stdout == "1/2\n"
    assert "GeonestError: NUMBA_DISABLE_JIT is set" in done.stderr


def test_a_folder_that_cannot_be_written_is_read_and_the_next_one_written(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(cache.numba.config, "CACHE_DIR", str(tmp_path / "file"))
    first, *_, last = cache._folders()
    assert first.parent == tmp_path / "file" and os.access(last, os.W_OK)
    monkeypatch.setattr(cache.numba.config, "CACHE_DIR", str(tmp_path))
    assert [folder.parent for folder in cache._folders()] == [tmp_path]


def test_machine_code_loads_without_the_rest_of_the_compiler():
    """A symbol that only the compiler's imports define would abort the process."""
    gn.solve(gn.Congestion(gn.curves.line(3)))
    code = """if True:
        import sys
        import geonest as gn
        from geonest._numerics import cache
        from numba.core.registry import cpu_target
        gn.solve(gn.Congestion(gn.curves.line(3)))
        entries = [path for folder in cache.FOLDERS for path in folder.glob("geonest.*.nbc")]
        for path in entries:
            cache.CompileResult._rebuild(cpu_target.target_context, *cache._read(path))
        print(len(entries) > 10, "scipy.linalg" in sys.modules)
    """
    command = [sys.executable, "-P", "-c", code]  # the installed package, whose cache is warm
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.stdout == "True False\n"
