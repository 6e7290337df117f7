"""The values of a diagram's JSON."""

from pathlib import Path
from typing import Any

from cases.files import cells
from cases.files.faults import refusal

YARD_MARK = "::"


def objects(parent: dict[str, Any], key: str, path: Path) -> list[dict[str, Any]]:
    items = parent.get(key) or []
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise refusal(path, f"is not a pyETRC/qETRC diagram: '{key}' must be a list of objects")
    return items


def text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"
    return cells.text(value) if isinstance(value, str) else ""


def station_names(parent: dict[str, Any], key: str, path: Path) -> list[str]:
    return [text(entry.get("zhanming")) for entry in objects(parent, key, path)]


def without_yard(name: str) -> str:
    return name.partition(YARD_MARK)[0]
