"""Libraries that are installed only on request."""

from importlib import import_module
from importlib.util import find_spec
from typing import Any

from ._errors import InputError


def is_installed(module: str) -> bool:
    try:
        return find_spec(module) is not None
    except (ImportError, ValueError):
        return False


def optional(module: str, extra: str, job: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"{job} needs {module.partition('.')[0]}, from geonest's extra '{extra}'. "
            f'In its folder, run: pip install ".[{extra}]"'
        ) from None
