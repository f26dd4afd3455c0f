"""The offset and drift of a device's clock, from timed exchanges."""

import math
from collections import deque
from collections.abc import Sequence

from .wire import WRAP

BUCKET = 0.25
BUCKETS = 120
GOOD_BASELINE = 10.0
MAX_DRIFT = 0.01
MAX_TRANSIT = 0.001
SLACK = 0.005

Point = tuple[float, float]


class DeviceClock:
    """Fits the line that lies just under every (host time of sending, device time of arrival).

    A message can be late but never early, so the lowest points are the true ones. The replies' delays play no part in
    the slope: they depend on when the loop next looks, and on how long an adapter holds them.
    """

    def __init__(self) -> None:
        self.drift = 0.0
        """Device seconds per host second, less 1."""
        self.measured_at = -math.inf
        self._points: deque[Point] = deque(maxlen=BUCKETS)  # host time, and the device's lead over it
        self._bucket_end = -math.inf
        self._anchor: Point = (0.0, 0.0)
        self._transit = MAX_TRANSIT
        self._least_baseline = 2 * BUCKET

    def to_device(self, host: float) -> float:
        return host + self._lead(host) - self._transit

    def to_host(self, device: float) -> float:
        return self._anchor[0] + (device - self.to_device(self._anchor[0])) / (1 + self.drift)

    def stamp(self, host: float) -> int:
        """What the device's counter of microseconds reads at a host time."""
        return round(self.to_device(host) * 1e6) % WRAP

    def unwrap(self, stamp: int, near: float) -> float:
        """Device seconds for a counter reading that was taken within half an hour of host time `near`."""
        turns = round((self.to_device(near) * 1e6 - stamp) / WRAP)
        return (stamp + turns * WRAP) / 1e6

    def add(self, sent: float, stamp: int, received: float) -> None:
        """The device read `stamp` between these host times, from which the time on the wire has been taken."""
        device = self.unwrap(stamp, sent)
        slack = SLACK + MAX_DRIFT * abs(sent - self.measured_at)
        if not self._points or not self.to_device(sent) - slack <= device <= self.to_device(received) + slack:
            self.restart()
            device = stamp / 1e6
        self.measured_at = sent
        # Half the best round trip, but no more than a USB frame: any more is the adapter holding replies.
        self._transit = min(self._transit, max(received - sent, 0.0) / 2)

        lead = device - sent
        if sent >= self._bucket_end:
            self._bucket_end = sent + BUCKET
        elif lead < self._points[-1][1] + self.drift * (sent - self._points[-1][0]):
            self._points.pop()
        else:
            return
        self._points.append((sent, lead))
        self._fit()

    def restart(self) -> None:
        """One of the clocks jumped. The drift is kept, as it belongs to the resonator."""
        self._points.clear()
        self._bucket_end = self.measured_at = -math.inf

    def _lead(self, host: float) -> float:
        return self._anchor[1] + self.drift * (host - self._anchor[0])

    def _fit(self) -> None:
        points = self._points
        baseline = points[-1][0] - points[0][0]
        if baseline >= self._least_baseline:
            # After a restart, a drift that is well known is not given up for one from a shorter baseline.
            self._least_baseline = min(baseline, GOOD_BASELINE)
            self.drift = min(max(_slope_under(points), -MAX_DRIFT), MAX_DRIFT)
        self._anchor = min(points, key=lambda point: point[1] - self.drift * point[0])


def _slope_under(points: Sequence[Point]) -> float:
    """The slope of the line under all points that is nearest to them in sum: the lower hull's, at their mean."""
    hull: list[Point] = []
    for point in points:
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    middle = sum(host for host, _ in points) / len(points)
    right = next(index for index, (host, _) in enumerate(hull) if host > middle)
    return _slope(hull[right - 1], hull[right])


def _slope(left: Point, right: Point) -> float:
    return (right[1] - left[1]) / max(right[0] - left[0], 1e-9)
