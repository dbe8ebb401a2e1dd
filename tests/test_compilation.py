import tempfile

from geonest import _jit


def test_the_cache_key_follows_every_kernel_source(tmp_path):
    callee = tmp_path / "callee.py"
    callee.write_text("from ._jit import inline\nx = 1")
    before = _jit.source_digest(tmp_path)
    callee.write_text("from ._jit import inline\nx = 2")
    assert _jit.source_digest(tmp_path) != before


def test_kernels_work_with_no_writable_folder(monkeypatch):
    def refuse(**_):
        raise PermissionError

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    monkeypatch.setattr(_jit, "_CACHE", _jit._writable_cache())
    assert _jit._CACHE is None
    assert _jit.kernel(lambda x: x + 1)(1) == 2
