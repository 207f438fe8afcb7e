"""What Dask's task stream says of a run on one worker: how much more workers could shorten it."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self


@dataclass(frozen=True)
class Profile:
    """The `seconds` of a command, and those of its tasks. A batch ends before the next begins."""

    seconds: float
    batches: Sequence[Sequence[float]]

    @classmethod
    def of(cls, seconds: float, stream: Iterable[Mapping[str, Any]]) -> Self:
        batches: dict[str, dict[int, float]] = defaultdict(dict)
        for task in stream:
            # The keys are those of `fan_out`.
            kind, _, name = str(task["key"]).partition("-")
            if kind == "item":
                batch, number = name.split("-")
                spans = (span for span in task["startstops"] if span["action"] == "compute")
                batches[batch][int(number)] = sum(span["stop"] - span["start"] for span in spans)
        return cls(seconds, [[tasks[n] for n in sorted(tasks)] for tasks in batches.values()])

    @property
    def outside_tasks(self) -> float:
        return self.seconds - sum(map(sum, self.batches))

    @property
    def serial_share(self) -> float:
        """No worker shortens the time outside tasks, nor the longest task of each batch."""
        return (self.outside_tasks + sum(map(max, self.batches))) / self.seconds

    def seconds_on(self, workers: int) -> float:
        """Return the time if each task, taking as long as it did, went to the first free worker."""
        total = self.outside_tasks
        for batch in self.batches:
            free = [0.0] * workers
            for seconds in batch:
                heapq.heapreplace(free, free[0] + seconds)
            total += max(free)
        return total
