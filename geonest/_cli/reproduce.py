"""``geonest reproduce``."""

import importlib.util
from argparse import Namespace

from .._errors import InputError
from .._files.atomic import replacing, write_text
from .._paper.figures import figures
from .._paper.report import LEGEND, comma_separated, markdown
from .._paper.tables import TITLES, run_tables


def run(options: Namespace) -> int:
    folder = options.out
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make the folder: {error.strerror}") from None
    entries = run_tables()
    print(LEGEND, end="\n\n")
    for number in TITLES:
        rows = [entry for entry in entries if entry.published.table == number]
        print(text := markdown(number, rows))
        write_text(folder / f"table{number}.md", f"{text}\n{LEGEND}\n")
        write_text(folder / f"table{number}.csv", comma_separated(rows))
    if importlib.util.find_spec("matplotlib") is None:
        print(f"Wrote the tables to {folder}. The figures need the extra 'plot'.")
        return 0
    for name, figure in figures():
        with replacing(folder / f"{name}.{options.format}") as file:
            figure.savefig(file, format=options.format, dpi=200 if options.format == "pdf" else 120)
    print(f"Wrote the tables and figures to {folder}.")
    return 0
