"""The task's markers. Each is a fixed word, so that a rule can match it; a problem's text goes in one of its own."""

REST = "rest"
TASK = "task"
PROBLEM = "problem"
ANSWER = "answer"
END = "end"
SHOWN = "shown: "
"""Followed by the problem and its solution, and stamped with the same time as PROBLEM."""
