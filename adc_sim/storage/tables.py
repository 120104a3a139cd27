"""Tidy CSV files: one heading line, then a row for each observation."""

import csv
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from adc_sim.storage.folders import replacing

_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(path: Path, rows: Iterable[Mapping[str, Any]]) -> None:
    """Write UTF-8, whole or not at all. The columns are the rows' keys, in order of appearance.

    A missing key, None and NaN leave the cell empty. Text that a spreadsheet would run as a
    formula gets a leading apostrophe.
    """
    rows = list(rows)
    columns = list(dict.fromkeys(key for row in rows for key in row))
    with (
        replacing(path) as temporary,
        temporary.open("w", encoding="utf-8", errors="replace", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(map(_cell, columns))
        writer.writerows([_cell(row.get(column)) for column in columns] for row in rows)


def _cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    text = str(value)
    runs = text.startswith(("\t", "\r")) or text.lstrip().startswith(_FORMULA_STARTS)
    return f"'{text}" if runs and not _is_number(text) else text


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
