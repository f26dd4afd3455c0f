"""Sessions and other recordings in the formats of other programs."""
