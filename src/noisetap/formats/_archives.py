"""One file inside a zip, one array of an .npz, or one sheet of an .xlsx."""

import posixpath
import re
import struct
import zipfile
import zlib
from collections.abc import Iterator
from functools import partial
from xml.etree import ElementTree

from noisetap.errors import InputError
from noisetap.formats._found import Found
from noisetap.formats._layers import Decompress, Layer, Layers, Slice
from noisetap.formats._reading import Reading, either, quoted
from noisetap.formats._text import LONGEST_ITEM

_METHODS = {zipfile.ZIP_DEFLATED: "deflate", zipfile.ZIP_BZIP2: "bzip2"}
_LONGEST_PART = 32 << 20
_MAX_COLUMNS = 16_384
_CELL = re.compile(rb"<(?:\w+:)?(?:v|is)>")
_FAULTS = (
    *(zipfile.BadZipFile, zlib.error, ElementTree.ParseError, struct.error, EOFError),
    *(LookupError, ValueError, RuntimeError, OSError),
)


def member(path: str, reading: Reading) -> Found:
    try:
        with zipfile.ZipFile(path) as archive:
            if "xl/workbook.xml" in archive.namelist():
                return _sheet(archive, path, reading)
            if {"word/document.xml", "META-INF/manifest.xml"} & set(archive.namelist()):
                raise InputError("it is a Word or OpenDocument file; save it as text or .xlsx")
            files = {
                entry.filename.removesuffix(".npy"): entry
                for entry in archive.infolist()
                if not entry.is_dir() and not posixpath.basename(entry.filename).startswith(".")
            }
    except _FAULTS as error:
        raise InputError(
            f"the zip data is damaged or locked ({quoted(str(error))}); fetch it again, or give "
            "--format raw if it is not zip"
        ) from None
    # The arrays of an .npz have keys, as columns do.
    option = "column" if reading.column in files and not reading.member else "member"
    wanted = getattr(reading, option)
    name = _pick(list(files), wanted and wanted.removesuffix(".npy"), "files")
    notes = (f"member {quoted(name)}",)
    return Found("zip", _unpacking(files[name], path), notes=notes, used=(option,))


def _pick(names: list[str], wanted: str | None, what: str) -> str:
    if not names:
        raise InputError(f"it holds no {what} with data; save it again")
    if wanted in names or (wanted is None and len(names) == 1):
        return wanted or names[0]
    cause = f"it holds {len(names)} {what}" if wanted is None else f"it holds no {quoted(wanted)}"
    raise InputError(f"{cause}; give {either('member', names[:8])}")


def _unpacking(entry: zipfile.ZipInfo, path: str) -> Layers:
    if entry.flag_bits & 1 or entry.compress_type not in (zipfile.ZIP_STORED, *_METHODS):
        raise InputError("it is encrypted, or packed in an unusual way; unzip it first")
    with open(path, "rb") as file:
        file.seek(max(0, entry.header_offset))
        # The local header has 30 bytes, the last four of which are the sizes of what follows it.
        start = entry.header_offset + 30 + sum(struct.unpack("<26xHH", file.read(30).ljust(30)))
    method = _METHODS.get(entry.compress_type)
    unpack: Layers = (partial(Decompress, method),) if method else ()
    return (partial(Slice, start, entry.compress_size), *unpack, partial(_Checked, entry.CRC))


class _Checked(Layer):
    def __init__(self, checksum: int) -> None:
        self._expected, self._checksum = checksum, 0

    def feed(self, data: bytes) -> Iterator[bytes]:
        self._checksum = zlib.crc32(data, self._checksum)
        if not data and self._checksum != self._expected:
            raise InputError("the zip data is damaged (incorrect data check); fetch it again")
        yield data


def _sheet(archive: zipfile.ZipFile, path: str, reading: Reading) -> Found:
    def part(name: str) -> ElementTree.Element:
        if archive.getinfo(name).file_size > _LONGEST_PART:
            raise InputError(f"its text is over {_LONGEST_PART >> 20} MiB long; save it as CSV")
        return ElementTree.fromstring(archive.read(name))

    links = {each.get("Id"): each.attrib["Target"] for each in part("xl/_rels/workbook.xml.rels")}
    sheets = {}
    for sheet in part("xl/workbook.xml").iterfind(".//{*}sheet"):
        link = next((value for key, value in sheet.items() if key.endswith("}id")), "")
        entry = archive.getinfo(posixpath.join("/xl", links[link]).lstrip("/"))
        with archive.open(entry) as file:
            if _CELL.search(file.read(1 << 16)):
                sheets[sheet.attrib["name"]] = entry
    name = _pick(list(sheets), reading.member, "sheets")
    has_strings = "xl/sharedStrings.xml" in archive.namelist()
    strings = tuple(map(_text, part("xl/sharedStrings.xml"))) if has_strings else ()
    layers: Layers = (*_unpacking(sheets[name], path), partial(_Sheet, strings))
    return Found("xlsx", layers, notes=(f"sheet {quoted(name)}",), used=("member",))


def _text(element: ElementTree.Element) -> str:
    return " ".join("".join(each.text or "" for each in element.iterfind(".//{*}t")).split())


class _Sheet(Layer):
    """A worksheet's XML as lines of cells with tabs between them, one line a row."""

    def __init__(self, strings: tuple[str, ...]) -> None:
        self._strings = strings
        self._parser: ElementTree.XMLPullParser[ElementTree.Element] = ElementTree.XMLPullParser(
            ("start", "end")
        )
        self._rows = ElementTree.Element("sheetData")
        self._width = self._count = self._pending = 0

    def feed(self, data: bytes) -> Iterator[bytes]:
        self._pending += len(data)
        lines = []
        try:
            self._parser.feed(data) if data else self._parser.close()
            for event, element in self._parser.read_events():  # type: ignore[misc]
                assert isinstance(element, ElementTree.Element)
                tag = element.tag.rpartition("}")[2]
                if tag == "row" and event == "end":
                    lines.append(self._line(element))
                    self._rows.clear()
                elif tag == "sheetData":
                    self._rows = element
                elif tag == "dimension":
                    self._width = _column(element.get("ref", "").rpartition(":")[2])
        except _FAULTS:
            raise InputError("its sheet is damaged; save it again, or as CSV") from None
        yield "".join(lines).encode()
        if self._pending > LONGEST_ITEM:
            raise InputError(f"a row is over {LONGEST_ITEM >> 20} MiB long; save the sheet as CSV")

    def _line(self, row: ElementTree.Element) -> str:
        cells: list[str] = []
        for cell in row:
            value, kind = cell.findtext("{*}v", ""), cell.get("t")
            cells += [""] * (_column(cell.get("r", "")) - 1 - len(cells))
            cells.append(self._strings[int(value)] if kind == "s" else value or _text(cell))
        self._width, self._pending = max(self._width, len(cells)), 0
        # Empty rows are not stored, and errors name a row by its line.
        empty = min(int(row.get("r", 0)) - self._count - 1, 1000)
        self._count = int(row.get("r", self._count + 1))
        return "\n" * empty + "\t".join(cells + [""] * (self._width - len(cells))) + "\n"


def _column(reference: str) -> int:
    """28 for AB7."""
    number = 0
    for letter in reference.rstrip("0123456789")[:3]:
        number = 26 * number + ord(letter) - ord("A") + 1
    return min(number, _MAX_COLUMNS)
