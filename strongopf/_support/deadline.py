"""When an iterative solver must stop, on the clock of `time.monotonic`."""

import time


class Pace:
    """Ask it once in each iteration. It takes the next one to be as long as the last."""

    def __init__(self, deadline: float) -> None:
        self.deadline, self.last = deadline, time.monotonic()

    def would_be_late(self) -> bool:
        before, self.last = self.last, time.monotonic()
        return 2 * self.last - before >= self.deadline
