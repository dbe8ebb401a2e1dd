"""Exact semi-discrete optimal transport, congestion equilibria and hedonic pricing."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._version import __version__ as __version__

if _TYPE_CHECKING:
    from ._public import *  # noqa: F403
else:
    # The names load on first use, so that the checker can be imported without the compiler.

    def __getattr__(name: str) -> object:
        if name.startswith("_") and name != "__all__":
            raise AttributeError(f"module 'geonest' has no attribute {name!r}")
        if name in ("curves", "nestedness"):  # the package's own modules import these
            return _import_module(f".{name}", __name__)
        with _import_module("._util", __name__).gc_paused():  # an eighth of the time of the imports
            public = _import_module("._public", __name__)
        globals().update(
            {key: getattr(public, key) for key in public.__all__}, __all__=public.__all__
        )
        if name not in globals():
            raise AttributeError(f"module 'geonest' has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        return list(_import_module("._public", __name__).__all__)
