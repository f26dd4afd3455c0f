"""The largest input that is accepted, from a file or a live stream. Each is well above real use."""

MOST_CHANNELS = 16384
HIGHEST_RATE = 1_000_000.0
"""In Hz."""
MOST_MARKER_BYTES = 1 << 20
"""Of one marker's text."""
MOST_HEADER_BYTES = 16 << 20
"""Of a stream's description or a file's header."""
