"""What a protocol may say, and how it is read."""
