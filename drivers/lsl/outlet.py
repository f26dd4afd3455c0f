"""Publishing a stream."""

from typing import Any

from ..channels import Channel
from ..errors import DeviceError, InputError
from ..stream_header import StreamHeader, xml_safe
from .library import lsl


def open_outlet(header: StreamHeader, buffered: int = 360) -> Any:
    """A pylsl outlet. `buffered` is seconds, or hundreds of samples if the stream is irregular."""
    if not header.name.strip():
        raise InputError("A stream needs a name.")
    pylsl = lsl()
    info = pylsl.StreamInfo(
        header.name, header.type, len(header.channels), header.rate, header.format, header.source_id
    )
    channels = info.desc().append_child("channels")
    for channel in header.channels:
        node = channels.append_child("channel")
        for tag, text in (("label", channel.name), ("unit", channel.unit), ("type", channel.kind)):
            node.append_child_value(tag, xml_safe(text))
    if header.details:
        ours = info.desc().append_child("lumiloop")
        for tag, text in header.details.items():
            ours.append_child_value(tag, xml_safe(text))
    try:
        return pylsl.StreamOutlet(info, max_buffered=buffered)
    except RuntimeError:
        raise DeviceError(f"liblsl could not publish '{header.name}': it found no free network port.") from None


def marker_header(name: str, source_id: str, details: dict[str, str] | None = None) -> StreamHeader:
    return StreamHeader(name, "Markers", 0.0, "string", (Channel("text"),), source_id, details=details or {})
