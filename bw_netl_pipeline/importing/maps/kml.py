"""Parse KML. A link or an entity in it is never followed."""

import codecs
import html
import re
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from ...errors import InputError
from ...messages import notice
from ...suggestions import option
from ..limits import require_shallow
from ..tables.selection import FOLDER, FOLDER_SEPARATOR
from .geometry import Shape
from .layers import DEGREES, Layer, parse_positions

_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding=["']([\w.-]{1,40})""")
# Two cells of an HTML table: an attribute's name, and its value.
_NAME_AND_VALUE_CELLS = re.compile(r"<t[dh][^<>]*>([^<]+)</t[dh]>\s*<td[^<>]*>([^<]*)</td>")


class _PlainTreeBuilder(ElementTree.TreeBuilder):
    """Builds an XML tree without namespaces, which differ between versions of KML, and refuses unsafe XML."""

    _depth = 0

    def start(self, tag: Any, attrs: Any, /) -> Any:
        """Open an element, unless it is nested too deeply."""
        self._depth += 1
        require_shallow(self._depth)
        return super().start(tag.rpartition("}")[2], attrs)  # a tag is "{namespace}name"

    def end(self, tag: Any, /) -> Any:
        """Close an element."""
        self._depth -= 1
        return super().end(tag.rpartition("}")[2])

    def doctype(self, *_: Any) -> None:
        """Refuse any declaration of a document type."""
        raise ValueError("it has a DOCTYPE, whose entities could name other files")


def parse_kml(data: bytes, name: str, encoding: str | None) -> Layer:
    """Return a layer called `name` with the placemarks of a KML file, and their names, folders and data.

    If `encoding` is None, the file's own is used.
    """
    text = _decode(data, encoding or _file_encoding(data))
    # ArcGIS and Google Earth use these prefixes without declaring them.
    text = re.sub(r'\sxsi:schemaLocation="[^"]*"', "", text)
    text = re.sub(r"<(/?)(?:gx|atom):", r"<\1", text)
    root = ElementTree.fromstring(text, ElementTree.XMLParser(target=_PlainTreeBuilder()))
    if root.tag not in ("kml", "Document", "Folder", "Placemark"):
        raise ValueError("it is XML, but not KML")
    if root.find(".//NetworkLink") is not None:
        notice("The KML links to other files, which are not opened.")
    layer = Layer(name, "KML", DEGREES)
    for folders, placemark in _placemarks(root, (), is_in_document=False):
        labels = {"name": placemark.findtext("name"), FOLDER: FOLDER_SEPARATOR.join(folders)}
        attributes = {header: label for header, label in labels.items() if label}
        layer.attributes.append(attributes | _placemark_data(placemark))
        layer.shapes.append(_placemark_parts(placemark))
    return layer


def _file_encoding(data: bytes) -> str:
    """Return the encoding of an XML file, by its first bytes or by its declaration. The default is UTF-8."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    declared = _DECLARED_ENCODING.match(data)
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return "utf-8"


def _decode(data: bytes, encoding: str) -> str:
    """Return the text of an XML file, without its declaration.

    We decode it ourselves, since Python's XML parser takes no encoding of several bytes apart from Unicode's.
    """
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InputError(
            f"The encoding {encoding!r} is not known.", remedy=f"Name another, as in {option('encoding', 'cp1252')}."
        ) from None
    return re.sub(r"^<\?xml[^>]*>", "", text.lstrip("\ufeff \t\r\n"))


def _placemarks(
    element: Element, folders: tuple[str, ...], *, is_in_document: bool
) -> Iterator[tuple[tuple[str, ...], Element]]:
    """Yield each placemark in an element, after the names of the folders around it.

    `folders` are those around `element`. A document inside another document counts as a folder too.
    """
    if element.tag == "Placemark":
        yield folders, element
        return
    is_folder = element.tag == "Folder" or (element.tag == "Document" and is_in_document)
    name = element.findtext("name", "").strip() if is_folder else ""
    inner_folders = (*folders, name) if name else folders
    for child in element:
        yield from _placemarks(child, inner_folders, is_in_document=is_in_document or element.tag != "kml")


def _placemark_data(placemark: Element) -> dict[str, str | None]:
    """Return a placemark's attributes by name: its extended data, or else the table in its description."""
    attributes: dict[str, str | None] = {}
    for entry in placemark.iter("Data"):
        attributes[entry.get("name", "")] = entry.findtext("value")
    for entry in placemark.iter("SimpleData"):
        attributes[entry.get("name", "")] = entry.text
    if attributes:
        return attributes
    # ArcGIS writes the attributes as an HTML table in the description.
    for header, value in _NAME_AND_VALUE_CELLS.findall(placemark.findtext("description", "")):
        attributes[html.unescape(header)] = html.unescape(value).replace("<Null>", "")
    return attributes


def _placemark_parts(placemark: Element) -> Shape | None:
    """Return the lines and GPS tracks of a placemark, or None if it has only points or polygons."""
    lines = []
    for line in placemark.iter("LineString"):
        lines.append(_split_positions(line.findtext("coordinates", "")))
    for track in placemark.iter("Track"):
        lines.append([(point.text or "").split() for point in track.iter("coord")])
    if not lines and any(element.tag in ("Point", "Polygon", "LinearRing") for element in placemark.iter()):
        return None
    return [parse_positions(line) for line in lines if line]


def _split_positions(coordinates: str) -> list[list[str]]:
    """Split a line's coordinates into positions, each of two or three numbers as text.

    KML has commas inside a position, and spaces between positions. Some programs also put spaces after those commas,
    or commas between the positions.
    """
    single_spaced = re.sub(r"(?<=\s)\s+", "", coordinates)
    without_spaces_at_commas = re.sub(r"\s?,\s?", ",", single_spaced)
    for spelling in (single_spaced, without_spaces_at_commas):
        positions = [word.removesuffix(",").split(",") for word in spelling.split()]
        if all(len(position) in (2, 3) for position in positions):
            return positions
    return [[]]  # a position without coordinates, which gives the route a fault
