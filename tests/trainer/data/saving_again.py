"""What spreadsheets, editors and scripts do to a file that they open and save again."""

import csv
import gzip
import io
import re

import openpyxl

NUMBER = re.compile(r"-?\d+\.\d+|-?(0|[1-9]\d*)")


def rows_of(text):
    delimiter = max("\t;,", key=text.count)
    return list(csv.reader(io.StringIO(text), delimiter=delimiter))


def text_of(rows, delimiter=",", **options):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator="\n", **options).writerows(rows)
    return text.getvalue()


def as_in_a_sheet(text):
    """All rows equally long, and numbers with no padding and no trailing zeros."""
    rows = rows_of(text)
    width = max(map(len, rows))
    return [
        [f"{float(cell):.15g}" if NUMBER.fullmatch(cell.strip()) else cell for cell in row]
        + [""] * (width - len(row))
        for row in rows
    ]


def with_decimal_commas(text):
    rows = [
        [cell.replace(".", ",") if NUMBER.fullmatch(cell) else cell for cell in row]
        for row in as_in_a_sheet(text)
    ]
    return text_of(rows, ";").encode("cp1252")


def as_workbook(text):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for row in as_in_a_sheet(text):
        book.active.append([float(c) if NUMBER.fullmatch(c) else c or None for c in row])
    book.save(content)
    return content.getvalue()


OF_ANY_TEXT = {
    "notepad": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "trimmed lines": lambda text: "\n".join(map(str.rstrip, text.splitlines())).encode(),
    "double spaced": lambda text: text.replace("\n", "\r\r\n").encode(),
    "under a title": lambda text: f"Wind at the farm\n\n{text}".encode(),
    "gzip": lambda text: gzip.compress(text.encode()),
}
OF_DELIMITED_TEXT = {
    "spreadsheet": lambda text: text_of(as_in_a_sheet(text)).encode(),
    "decimal commas": with_decimal_commas,
    "unicode text": lambda text: text_of(as_in_a_sheet(text), "\t").encode("utf-16"),
    "all quoted": lambda text: text_of(rows_of(text), quoting=csv.QUOTE_ALL).encode(),
    "workbook": as_workbook,
}


def ways_to_save(text):
    """By name, each a function from the text to a file's bytes."""
    return OF_ANY_TEXT | (OF_DELIMITED_TEXT if re.search("[\t;,]", text) else {})
