"""A running experiment: the threads and connections around the engine."""
