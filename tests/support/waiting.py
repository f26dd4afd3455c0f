import time


def wait_for(condition, what, timeout=60):
    """The first true value of `condition()`. The time-out only bounds a failure."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.01)
    return value
