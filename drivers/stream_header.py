"""A stream's description: the XML that LSL sends and XDF stores."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from xml.etree import ElementTree

from .channels import Channel, standard_unit, unique_names
from .errors import InputError
from .limits import HIGHEST_RATE, MOST_CHANNELS, MOST_HEADER_BYTES

DTYPES = {"float32": "<f4", "double64": "<f8", "int8": "<i1", "int16": "<i2", "int32": "<i4", "int64": "<i8"}

_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


@dataclass(frozen=True)
class StreamHeader:
    """`format` is a key of DTYPES or "string". `rate` is 0 for an irregular stream."""

    name: str
    type: str
    rate: float
    format: str
    channels: tuple[Channel, ...]
    source_id: str = ""
    host: str = ""
    details: Mapping[str, str] = field(default_factory=dict)
    """Our own entries, under desc/lumiloop."""
    received_xml: str = ""

    @property
    def simulated(self) -> bool:
        return self.details.get("simulated") == "true"

    @classmethod
    def parse(cls, xml: str) -> "StreamHeader":
        if len(xml) > MOST_HEADER_BYTES:
            raise InputError(
                f"A stream's description cannot be read: it is over the limit of {MOST_HEADER_BYTES} bytes."
            )
        xml = xml_safe(xml)
        try:
            if "<!DOCTYPE" in xml:
                raise ValueError("it declares a document type")
            root = ElementTree.fromstring(xml)
            count = int(root.findtext("channel_count", ""))
            rate = float(root.findtext("nominal_srate") or 0)
        except (ElementTree.ParseError, ValueError) as error:
            raise InputError(f"A stream's description cannot be read: {error}.") from None
        name, format = root.findtext("name", ""), root.findtext("channel_format", "").strip()
        if not (count > 0 and 0 <= rate < math.inf and format in (*DTYPES, "string")):
            raise InputError(f"Stream '{name}' declares {count} channels of '{format}' at {rate:g} Hz.")
        nodes = root.findall("desc/channels/channel")[:count]
        # A stream of features may be wider than any signal, but then it describes each of its channels.
        if count > max(MOST_CHANNELS, len(nodes)):
            raise InputError(f"Stream '{name}' declares {count} channels; the limit is {MOST_CHANNELS}.")
        if rate > HIGHEST_RATE:
            raise InputError(f"Stream '{name}' declares {rate:g} Hz; the limit is {HIGHEST_RATE:.0f}.")
        names = unique_names([node.findtext("label") or node.findtext("name", "") for node in nodes], count)
        channels = tuple(
            Channel(label, standard_unit(node.findtext("unit", "")), node.findtext("type", "").strip())
            for label, node in zip(names, nodes, strict=False)
        ) + tuple(map(_undescribed, names[len(nodes) :]))
        return cls(
            name,
            root.findtext("type", ""),
            rate,
            format,
            channels,
            source_id=root.findtext("source_id", ""),
            host=root.findtext("hostname", ""),
            details={node.tag: node.text or "" for node in root.iterfind("desc/lumiloop/*")},
            received_xml=xml,
        )

    def xml(self) -> str:
        """The description as it was received, or else one built from the fields."""
        if self.received_xml:
            return self.received_xml
        root = ElementTree.Element("info")
        add_texts(
            root,
            {
                "name": self.name,
                "type": self.type,
                "channel_count": str(len(self.channels)),
                "nominal_srate": repr(float(self.rate)),
                "channel_format": self.format,
                "source_id": self.source_id,
                "hostname": self.host,
            },
        )
        desc = ElementTree.SubElement(root, "desc")
        channels = ElementTree.SubElement(desc, "channels")
        for channel in self.channels:
            entries = {"label": channel.name, "unit": channel.unit, "type": channel.kind}
            add_texts(ElementTree.SubElement(channels, "channel"), entries)
        if self.details:
            add_texts(ElementTree.SubElement(desc, "lumiloop"), self.details)
        return '<?xml version="1.0"?>' + ElementTree.tostring(root, encoding="unicode")


@cache
def _undescribed(name: str) -> Channel:
    """Shared by all streams, so that channels which are merely declared cost next to nothing."""
    return Channel(name)


def xml_safe(text: str) -> str:
    """`text` without the characters that XML cannot carry even when escaped."""
    return _NOT_XML.sub("\ufffd", text)


def add_texts(parent: ElementTree.Element, entries: Mapping[str, str]) -> None:
    for tag, text in entries.items():
        ElementTree.SubElement(parent, tag).text = xml_safe(text)
