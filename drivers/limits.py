"""The largest input that is accepted, from a file or a live stream. Each is well above real use."""

MOST_CHANNELS = 16384
HIGHEST_RATE = 1_000_000.0
"""In Hz."""
MOST_MARKER_BYTES = 1 << 20
"""Of one marker's text."""
MOST_HEADER_BYTES = 16 << 20
"""Of a stream's description or a file's header."""

# Files only.
LOWEST_RATE = 0.001
MOST_STREAMS = 4096
MOST_FILE_CHANNELS = 1 << 18
"""Of all the streams of an XDF file together."""
MOST_CHUNK_BYTES = 1 << 30
MOST_MARKERS = 1_000_000
MOST_LINE_CHARACTERS = 64 << 20
MOST_TEXT_CHARACTERS = 64 << 20
"""Of a text file that is read whole: a protocol, a list of markers, a table of events."""
MOST_MAT_VALUES = 4_000_000
"""Arrays, cells and fields, however many numbers each holds."""
MOST_MAT_DEPTH = 32
