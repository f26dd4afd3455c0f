"""The mental-arithmetic task: its problems, its markers and its window."""
