"""Writing a new workbook, or an old one again with single cells of one sheet's XML changed.

Loading and saving an old one through openpyxl would lose charts, pictures and every formula's
saved value. Here all else is copied as it is.
"""

import html
import re
import shutil
import zipfile
from collections.abc import Iterable, Sequence

import numpy as np

from tvcli.files.tables.read.workbook import Sheet
from tvcli.files.tables.write.edits import Edits
from tvcli.files.target import open_target

_ROW = re.compile(r"<((?:\w+:)?)row\b([^>]*?)(?:/>|>(.*?)</\1row>)", re.S)
_CELL = re.compile(r"<((?:\w+:)?)c\b([^>]*?)(?:/>|>.*?</\1c>)", re.S)
_SHARED_FORMULA = re.compile(r"<((?:\w+:)?)f\b([^>]*?\bsi=[^>]*?)(?:/>|>[^<]*</\1f>)")
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Number(str):
    """Digits to be stored as a number. openpyxl itself would round a float to 16 of them."""


def write_new_workbook(target: str, rows: Iterable[Sequence[str]]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    def stored(text: str) -> object:
        if not text:
            return None
        cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", text))
        cell.data_type = "n" if isinstance(text, Number) else "s"  # so never a formula
        return cell

    with open_target(target) as stream:
        book = Workbook(write_only=True)
        sheet = book.create_sheet("Sheet1")
        for row in rows:
            sheet.append([stored(text) for text in row])
        book.save(stream)


def patch_workbook(target: str, sheet: Sheet, edits: Edits) -> None:
    with (
        open_target(target) as stream,
        sheet.source.open() as original,
        zipfile.ZipFile(original) as old,
        zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for member in old.infolist():
            name = member.filename
            copy = zipfile.ZipInfo(name, member.date_time)
            copy.compress_type, copy.file_size = zipfile.ZIP_DEFLATED, member.file_size
            if name == sheet.member:
                new.writestr(copy, _SheetPatch(edits).apply(old.read(name).decode()))
            elif name == "xl/workbook.xml":
                new.writestr(copy, _recalculating(old.read(name)))
            elif name in ("[Content_Types].xml", "xl/_rels/workbook.xml.rels"):
                new.writestr(copy, re.sub(rb"<[^<>]*calcChain\.xml[^<>]*/>", b"", old.read(name)))
            elif name != "xl/calcChain.xml":  # it may list formulas that are now numbers
                with old.open(member) as source, new.open(copy, "w") as sink:
                    shutil.copyfileobj(source, sink)


def _recalculating(workbook: bytes) -> bytes:
    """Ask for formulas to be computed on opening, since their inputs have changed."""
    workbook = re.sub(rb'\sfullCalcOnLoad="\w*"', b"", workbook)
    return re.sub(rb"(<(?:\w+:)?calcPr)\b", rb'\1 fullCalcOnLoad="1"', workbook)


def _attribute(attributes: str, name: str) -> str | None:
    found = re.search(rf"""(?:^|\s){name}=["']([^"']*)""", attributes)
    return found[1] if found else None


class _SheetPatch:
    def __init__(self, edits: Edits) -> None:
        self.edits = edits
        self.number = 0
        self.lost_formulas: set[str | None] = set()
        self.new: dict[int, dict[int, float | str]] = {}
        """By row and column, both from 1."""
        upright = edits.table.upright
        columns, units = edits.columns.tolist(), list(map(edits.table.unit, edits.sources))
        for at, position in np.argwhere(~np.isnan(edits.values)).tolist():
            row, column = int(edits.rows[at]), columns[position]
            if upright:
                row, column = upright.start, row - upright.start
            value, unit = float(edits.values[at, position]), units[position]
            self.new.setdefault(row + 1, {})[column + 1] = f"{value}{unit}" if unit else value
        if edits.new_names and (header := edits.table.layout.header) is not None:
            self.new[header + 1] = dict(zip(edits.columns + 1, edits.new_names, strict=True))

    def apply(self, xml: str) -> str:
        xml = _ROW.sub(self._row, xml)
        if self.edits.append:
            xml = re.sub(r"<(?:\w+:)?dimension\b[^>]*/>", "", xml, count=1)
        if self.lost_formulas:
            xml = _SHARED_FORMULA.sub(self._unless_lost, xml)
        return xml

    def _unless_lost(self, formula: re.Match[str]) -> str:
        """A cell that borrowed its formula from a replaced one keeps only its value."""
        return "" if _attribute(formula[2], "si") in self.lost_formulas else formula[0]

    def _note_lost(self, xml: str) -> None:
        for formula in _SHARED_FORMULA.finditer(xml):
            if _attribute(formula[2], "ref"):
                self.lost_formulas.add(_attribute(formula[2], "si"))

    def _row(self, row: re.Match[str]) -> str:
        prefix, attributes, content = row[1], row[2], row[3] or ""
        previous = self.number
        self.number = number = int(float(_attribute(attributes, "r") or previous + 1))
        # An empty row is not stored, and --fill may have a value for it.
        filled = "".join(
            f'<{prefix}row r="{empty}">{self._cells(prefix, empty, "")}</{prefix}row>'
            for empty in range(previous + 1, number)
            if empty in self.new
        )
        kept = self.edits.kept
        if number <= len(kept) and not kept[number - 1]:
            self._note_lost(content)
            return f'{filled}<{prefix}row r="{number}"/>'
        if number not in self.new:
            return filled + row[0]
        attributes = re.sub(r'\sspans="[^"]*"', "", attributes)
        cells = self._cells(prefix, number, content)
        return f"{filled}<{prefix}row{attributes}>{cells}</{prefix}row>"

    def _cells(self, prefix: str, row: int, content: str) -> str:
        from openpyxl.utils.cell import coordinate_to_tuple, get_column_letter

        cells: dict[int, str] = {}
        styles: dict[int, str | None] = {}
        column = 0
        for cell in _CELL.finditer(content):
            reference = _attribute(cell[2], "r")
            column = coordinate_to_tuple(reference)[1] if reference else column + 1
            cells[column], styles[column] = cell[0], _attribute(cell[2], "s")
        for column, value in self.new[row].items():
            self._note_lost(cells.get(column, ""))
            attributes = f'r="{get_column_letter(column)}{row}"'
            if style := styles.get(column):
                attributes += f' s="{style}"'
            if isinstance(value, str):
                text = html.escape(_NOT_IN_XML.sub("\ufffd", value))
                attributes += ' t="inlineStr"'
                body = f"<{prefix}is><{prefix}t>{text}</{prefix}t></{prefix}is>"
            else:
                body = f"<{prefix}v>{value!r}</{prefix}v>"
            cells[column] = f"<{prefix}c {attributes}>{body}</{prefix}c>"
        return "".join(cells[column] for column in sorted(cells))
