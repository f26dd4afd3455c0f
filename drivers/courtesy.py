"""Letting the system's threads, which carry samples in and commands out, run before ours goes on."""

import os

give_way = getattr(os, "sched_yield", lambda: None)
