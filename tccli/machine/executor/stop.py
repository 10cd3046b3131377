"""Signals and deadlines."""

import signal
import time
from dataclasses import dataclass
from typing import Any


@dataclass
class Stop:
    """A request to save and stop, by a signal or at a deadline."""

    deadline: float = float("inf")  # seconds since the epoch
    signal_number: int = 0

    def listen(self) -> None:
        for number in (signal.SIGTERM, signal.SIGUSR1, signal.SIGINT):
            signal.signal(number, self._caught)

    def _caught(self, number: int, _: Any) -> None:
        self.signal_number = number

    def due(self, advanced: bool = True) -> bool:
        """The deadline waits until some work has been saved, so that a requeued job always gets somewhere."""
        return bool(self.signal_number) or (advanced and time.time() >= self.deadline)
