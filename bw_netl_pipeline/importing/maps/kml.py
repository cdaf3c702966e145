"""Read KML. A link or an entity in it is never followed."""

import codecs
import html
import re
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from ...errors import InputError
from ...lines.stored.stored_routes import Points
from ...messages import notice
from ..limits import require_shallow
from ..tables.selection import FOLDER, FOLDER_SEPARATOR
from .layers import DEGREES, Layer, points_of

_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,100}encoding=["']([\w.-]{1,40})""")


class _PlainTree(ElementTree.TreeBuilder):
    """Drops namespaces, which differ between versions of KML."""

    _depth = 0

    def start(self, tag: Any, attrs: Any, /) -> Any:
        self._depth += 1
        require_shallow(self._depth)
        return super().start(tag.rpartition("}")[2], attrs)

    def end(self, tag: Any, /) -> Any:
        self._depth -= 1
        return super().end(tag.rpartition("}")[2])

    def doctype(self, *_: Any) -> None:
        raise ValueError("it has a DOCTYPE, whose entities could name other files")


def _decoded(data: bytes, encoding: str | None) -> str:
    """Return the text, without its declaration. Python's XML parser takes no encoding of several bytes but Unicode."""
    declared = _DECLARED_ENCODING.match(data)
    if encoding is None and data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    elif encoding is None and declared and not declared[1].lower().startswith(b"utf"):
        encoding = declared[1].decode()
    try:
        text = data.decode(encoding or "utf-8")
    except LookupError:
        raise InputError(f"The encoding {encoding!r} is not known. Name another, as in --encoding cp1252.") from None
    return re.sub(r"^<\?xml[^>]*>", "", text.lstrip("\ufeff \t\r\n"))


def read_kml(data: bytes, name: str, encoding: str | None) -> Layer:
    """Return the placemarks, with their names, folders and data."""
    # ArcGIS and Google Earth use these prefixes without declaring them.
    text = re.sub(r'\sxsi:schemaLocation="[^"]*"', "", _decoded(data, encoding))
    text = re.sub(r"<(/?)(?:gx|atom):", r"<\1", text)
    root = ElementTree.fromstring(text, ElementTree.XMLParser(target=_PlainTree()))
    if root.tag not in ("kml", "Document", "Folder", "Placemark"):
        raise ValueError("it is XML, but not KML")
    if root.find(".//NetworkLink") is not None:
        notice("The KML links to other files, which are not opened.")
    layer = Layer(name, "KML", DEGREES)
    for folders, placemark in _placemarks(root, (), is_in_document=False):
        attributes = {"name": placemark.findtext("name"), FOLDER: FOLDER_SEPARATOR.join(folders)}
        layer.attributes.append({key: text for key, text in attributes.items() if text} | _kml_data(placemark))
        layer.shapes.append(_kml_parts(placemark))
    return layer


def _placemarks(
    element: ElementTree.Element, folders: tuple[str, ...], *, is_in_document: bool
) -> Iterator[tuple[tuple[str, ...], ElementTree.Element]]:
    """Yield each placemark with the names of the folders around it. A document inside another is a folder too."""
    if element.tag == "Placemark":
        yield folders, element
        return
    is_folder = element.tag == "Folder" or (element.tag == "Document" and is_in_document)
    name = element.findtext("name", "").strip() if is_folder else ""
    inner_folders = (*folders, name) if name else folders
    for child in element:
        yield from _placemarks(child, inner_folders, is_in_document=is_in_document or element.tag != "kml")


def _kml_data(placemark: ElementTree.Element) -> dict[str, Any]:
    data = {each.get("name", ""): each.findtext("value") for each in placemark.iter("Data")}
    data |= {each.get("name", ""): each.text for each in placemark.iter("SimpleData")}
    # ArcGIS writes the attributes as a table in the description.
    pairs = re.findall(r"<t[dh][^<>]*>([^<]+)</t[dh]>\s*<td[^<>]*>([^<]*)</td>", placemark.findtext("description", ""))
    return data or {html.unescape(key): html.unescape(text).replace("<Null>", "") for key, text in pairs}


def _positions(text: str) -> list[list[str]]:
    """Split coordinates into positions. Some programs put spaces after the commas, or commas between positions."""
    for words in (text.split(), re.sub(r"\s?,\s?", ",", text).split()):
        positions = [word.removesuffix(",").split(",") for word in words]
        if all(len(position) in (2, 3) for position in positions):
            return positions
    return [[]]  # which is refused as a position


def _kml_parts(placemark: ElementTree.Element) -> list[Points] | None:
    texts = [re.sub(r"(?<=\s)\s+", "", line.findtext("coordinates", "")) for line in placemark.iter("LineString")]
    lines = [_positions(text) for text in texts]
    lines += [[(point.text or "").split() for point in track.iter("coord")] for track in placemark.iter("Track")]
    if not lines and any(each.tag in ("Point", "Polygon", "LinearRing") for each in placemark.iter()):
        return None
    return [points_of(line) for line in lines if line]
