"""What a reader of tables returns."""

from typing import Any, NamedTuple

import numpy as np

from .roles import counts_up


class Table(NamedTuple):
    """Arrays by role: sites, masses, potentials, constant, value; and names and index, as text.

    "keys" has every column that may tell whose a row is, by its name; pandas' index has none.
    "unread" lists what an answer holds besides.
    """

    columns: dict[str, Any]
    lines: list[int]  # where each row stands, in a text file


def text_array(*columns: list[str]) -> Any:
    array = np.empty((len(columns[0]), len(columns)), object)
    for k, column in enumerate(columns):
        array[:, k] = column
    return array if len(columns) > 1 else array[:, 0]


def is_shuffled(index: Any) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ... in another order."""
    labels = list(index)
    return not counts_up(labels) and counts_up(sorted(labels, key=lambda x: (len(x), x)))
