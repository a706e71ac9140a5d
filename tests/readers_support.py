"""Writers of workbooks and archives, and a reader of the advice in a refusal."""

import ast
import io
import re
import tarfile
import zipfile

import openpyxl
import xlwt
from odf import opendocument, table, text


def advice(error):
    """Each set of options that a refusal offers, with the counts that it promises."""
    offer = r"((?:\w+='[^']*'(?: with )?)+) gives ([\d,]+) nodes? and ([\d,]+) edges?"
    for options, *counts in re.findall(offer, str(error)):
        given = {k: ast.literal_eval(v) for k, v in re.findall(r"(\w+)=('[^']*')", options)}
        yield given, tuple(int(count.replace(",", "")) for count in counts)


def written(write):
    write(buffer := io.BytesIO())
    return buffer.getvalue()


def xlsx(sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return written(book.save)


def xls(sheets):
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for i, row in enumerate(rows):
            for j, value in enumerate(row):
                sheet.write(i, j, value)
    return written(book.save)


def ods(sheets, **repeats):
    book = opendocument.OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=name))
        for row in rows:
            sheet.addElement(line := table.TableRow(numberrowsrepeated=repeats.get("rows", 1)))
            for value in row:
                cell = table.TableCell(numbercolumnsrepeated=repeats.get("columns", 1))
                if isinstance(value, int | float):
                    cell.setAttribute("valuetype", "float")
                    cell.setAttribute("value", value)
                elif value is not None:
                    cell.setAttribute("valuetype", "string")
                    cell.addElement(text.P(text=value))
                line.addElement(cell)
    return written(book.save)


def zipped(files):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def tarred(files, mode="w:bz2"):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode=mode) as archive:
        for name, content in files.items():
            data, info = (
                content.encode() if isinstance(content, str) else content,
                tarfile.TarInfo(name),
            )
            info.size = len(data)
            archive.addfile(info, io.BytesIO(data))
    return buffer.getvalue()
