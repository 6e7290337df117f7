"""From pages to a table: each cell is read as its column says."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from cases.files import cells
from cases.files.faults import BadInput, Fault, few, refusal
from cases.files.sheets import Row, Sheet, cell_at, read_sheets, sheet_of
from cases.reading.pages import Page, Reading, fitting_sheets, listed_reading, rivals
from cases.reading.usual_figures import hint
from cases.schema.columns import Column, Headed, Layout, unit_of
from corridor_sim.model.errors import clock

Record = dict[str, Any]  # a value or None for each column; "file", "row" and "order"

TableLike: TypeAlias = pd.DataFrame | str | PathLike[str]
_TRACKS = {"down": "down", "下行": "down", "up": "up", "上行": "up"}
_BARE_TIMES = {"hhmm": "0805", "h.mm": "8.05"}


@dataclass
class Remarks:
    """What reading has found so far. Faults stop a run; notes say how the input was taken."""

    faults: list[Fault] = field(default_factory=list)
    notes: list[Fault] = field(default_factory=list)


@dataclass
class Table:
    file: str
    remarks: Remarks
    readings: Sequence[Reading] = ()
    rows: list[Record] = field(default_factory=list)  # those that could be read whole
    broken: list[Record] = field(default_factory=list)  # the others, as far as they could

    def remark(self, record: Record | None, text: str) -> Fault:
        place = record or {}
        return Fault(place.get("file", self.file), place.get("row"), text)

    def fault(self, record: Record | None, cause: str) -> None:
        self.remarks.faults.append(self.remark(record, cause))

    def note(self, record: Record | None, text: str) -> None:
        self.remarks.notes.append(self.remark(record, text))

    def raise_faults(self) -> None:
        if self.remarks.faults:
            raise BadInput(sorted(self.remarks.faults, key=lambda fault: fault.row or 0))

    def as_listed(self) -> list[Record]:
        return sorted(self.rows + self.broken, key=lambda row: row["order"])

    def how_read(self) -> str:
        return f"{Path(self.readings[0].sheet.book).name}, {'; '.join(map(str, self.readings))}"


def open_table(source: TableLike, layout: Layout) -> Table:
    """One that is not part of a case. Raises `BadInput` if it is no such table."""
    if isinstance(source, pd.DataFrame):
        sheets = [sheet_of(source, layout.name)]
    elif isinstance(source, str | PathLike):
        sheets = read_sheets(Path(source).expanduser())
    else:
        cause = f"give a pandas DataFrame or a file, not {type(source).__name__}"
        raise refusal(layout.name, cause)
    remarks = Remarks()
    if (table := read_table(listed_readings(sheets, layout), layout, remarks)) is None:
        raise BadInput(remarks.faults)
    remarks.notes += unused_sheets(sheets, [table])
    return table


def listed_readings(sheets: Sequence[Sheet], layout: Layout) -> list[Reading]:
    """Of a file that has a row for each record. Raises `BadInput` if it is no such table."""
    fitting = fitting_sheets(sheets, layout)
    if len(fitting) > 1 and not fitting[0].chosen:
        raise rivals(fitting, layout)
    return [listed_reading(sheet, layout) for sheet in fitting]


def unused_sheets(sheets: Sequence[Sheet], tables: Sequence[Table]) -> Iterator[Fault]:
    """A note for each workbook that holds more than was read from it."""
    used = {reading.sheet.file for table in tables for reading in table.readings}
    left: dict[str, dict[str, None]] = {}
    for sheet in sheets:
        if sheet.title and sheet.rows and sheet.file not in used:
            left.setdefault(sheet.book, {})[f"'{sheet.title}'" + " (hidden)" * sheet.hidden] = None
    for book, titles in left.items():
        yield Fault(book, None, f"sheets that are not used: {few(titles)}")


def read_table(readings: Sequence[Reading], layout: Layout, remarks: Remarks) -> Table | None:
    """None where there is nothing to go on with."""
    sheet = readings[0].sheet
    table = Table(sheet.book if len(readings) > 1 else sheet.file, remarks, readings)
    pages = [page for reading in readings for page in reading.pages]
    if not (layout.may_be_empty or any(page.rows for page in pages)):
        table.fault(None, "the table has a header but no rows")
        return None
    for column in layout.columns:
        if column.most_names:
            names = {cell for page in pages for written in _cells(page, column) for cell in written}
            if (count := len(set(map(cells.text, names)) - {""})) > column.most_names:
                limit = f"{count:,}, limit {column.most_names:,}"
                table.fault(None, f"too many {column.name}s: {limit}")
                return None
    figures = [column for column in layout.columns if column.kind in ("number", "setting")]
    mark = cells.decimal_mark(written for page in pages for written in _cells(page, *figures))
    times = [column for column in layout.columns if column.kind == "time"]
    for reading in readings:
        file = reading.sheet.file
        if reading.sheet.note:
            remarks.notes.append(Fault(file, None, reading.sheet.note))
        remarks.notes += sorted(reading.notes, key=lambda note: note.row or 0)
        for page in reading.pages:
            form = cells.time_form(cell for written in _cells(page, *times) for cell in written)
            if example := _BARE_TIMES.get(form):
                note = Fault(file, None, f"times are read as hours and minutes: {example} is 08:05")
                remarks.notes.append(note)
            for row in page.rows:
                _read_row(table, file, row, page.columns, layout, (mark, form))
    if {"from_km", "to_km"} <= set(layout.required):
        _turn_falling_stretches(table)
    return table


def _cells(page: Page, *columns: Column) -> Iterator[list[object]]:
    for index, found in enumerate(page.columns):
        if found and found.column in columns:
            yield [cell_at(row, index) for _, row in page.rows]


def _read_row(
    table: Table,
    file: str,
    row: Row,
    columns: Sequence[Headed | None],
    layout: Layout,
    habits: tuple[cells.DecimalMark, cells.TimeForm],
) -> None:
    number, values = row
    record: Record = {column.name: None for column in layout.columns}
    record.update(file=file, row=number, order=len(table.rows) + len(table.broken))
    before = len(table.remarks.faults)
    if any(map(cells.text, values[len(columns) :])):
        cause = f"the row has {len(values)} cells and the header {len(columns)}"
        remedy = "add the headings, or put quotes round a value that contains the separator"
        table.fault(record, f"{cause}; {remedy}")
    for index, found in enumerate(columns):
        if found is None:
            continue
        cell, column = cell_at(values, index), found.column
        if column.kind == "time" and cells.is_passing_mark(cell):
            record["passes"] = True
        elif cells.is_blank(cell) or (column.kind == "time" and cells.is_end_mark(cell)):
            if column.required and column.kind != "time" and column.name != "train":
                table.fault(record, f"{column.name} is empty; fill it in")
        else:
            try:
                record[column.name] = _value(cell, found, *habits)
            except cells.NoUnit:
                cause = f"the heading of {column.name} names no unit"
                remedy = f"add ({unit_of(column.name)}) or the unit that it has"
                table.fault({"file": file}, f"{cause}; {remedy}")
            except ValueError as error:
                table.fault(record, f"{column.name} '{cells.text(cell)[:60]}' {error}")
    (table.rows if len(table.remarks.faults) == before else table.broken).append(record)


def _value(cell: object, found: Headed, mark: cells.DecimalMark, form: cells.TimeForm) -> object:
    column = found.column
    if isinstance(cell, str) and cell.endswith(cells.NEVER_COMPUTED):
        raise ValueError("has no value; open the workbook in a spreadsheet program and save it")
    match column.kind:
        case "text":
            return cells.text(cell)
        case "time":
            return cells.seconds(cell, form)
        case "yes/no":
            return cells.yes_or_no(cell)
        case "track":
            if cells.folded(cell) not in (*_TRACKS, *column.as_empty):
                remedy = "; leave it empty for both" * ("both" in column.as_empty)
                raise ValueError(f"is neither down nor up; down is towards rising km{remedy}")
            return _TRACKS.get(cells.folded(cell))
        case "setting" if not any(letter.isdigit() for letter in cells.text(cell)):
            return cells.folded(cell)  # the schema judges it later
    value = cells.number(cell, mark, unit_of(column.name), found.size)
    if not column.least <= value <= column.most:
        low, high = f"at least {column.least:g}", f"at most {column.most:g}"
        side, bound = ("low", low) if value < column.least else ("high", high)
        raise ValueError(f"is too {side}; it must be {bound}{hint(column.name, value)}")
    if column.kind == "count" and not value.is_integer():
        raise ValueError("is not a whole number")
    return int(value) if column.kind == "count" else value


def _turn_falling_stretches(table: Table) -> None:
    """As a survey of the up line lists them. One among rising stretches may be a slip."""
    falling = [row for row in table.rows if row["to_km"] < row["from_km"]]
    for row in falling:
        row["from_km"], row["to_km"] = row["to_km"], row["from_km"]
        if len(falling) < len(table.rows):
            table.note(row, f"the km fall here; taken as km {row['from_km']:g} to {row['to_km']:g}")
    if sloped := [row for row in falling if row.get("permille")]:
        table.note(
            sloped[0],
            "the km fall, but permille still counts uphill towards rising km; if it was meant in "
            "the direction listed, change its signs",
        )


def tidy_frame(rows: Sequence[Record], layout: Layout) -> pd.DataFrame:
    """The rows as they are written to a file. Optional columns that say nothing are left out."""
    frame = {}
    for column in layout.columns:
        values = [row[column.name] for row in rows]
        if set(values) <= {None, column.usual} and not column.required:
            continue
        if column.kind == "time":
            values = [None if value is None else clock(value) for value in values]
        elif column.kind == "yes/no":
            values = [{True: "yes", False: "no"}.get(value) for value in values]
        frame[column.name] = pd.Series(values, dtype="Int64" if column.kind == "count" else None)
    return pd.DataFrame(frame)
