"""Where a window gets its data from."""
