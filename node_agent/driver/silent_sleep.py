"""Sleep under the link layer. There are no reports to promise, and no packets to relay."""

from collections.abc import Collection, Mapping

from node_agent.driver.outbox import Outbox
from node_agent.protocol.messages import Data, PeerMessage, Report
from node_agent.protocol.orders import Surroundings, Wake
from node_agent.protocol.replies import SleepPlan


class SilentSleeper:
    """As `Sleeper`. Its roll call waits for nobody."""

    def __init__(self, neighbors: Collection[int], outbox: Outbox) -> None:
        self.listeners: set[int] = set()
        self.awaited: set[int] = set()
        self.unacknowledged: set[int] = set()
        self._neighbors, self._outbox = set(neighbors), outbox
        self._holders: Collection[int] = ()

    def hear_asleep(self, message: PeerMessage) -> bool:
        if type(message) is Data and message.sender in self._neighbors:
            self._outbox.acknowledge(message)
            return True
        return False

    def wake(self, order: Wake, around: Surroundings, present: set[int]) -> list[Data]:
        self._holders = order.holders
        return []

    def take_in(self, failed: Collection[tuple[int, int]]) -> None:
        pass

    def call(self, report: Report | None, idle: bool) -> None:
        pass

    def hear(self, message: PeerMessage, size: int) -> bool:
        return False

    def reports(self) -> Mapping[int, Report]:
        return {}

    def may_bid(self, rivals: frozenset[int]) -> set[int]:
        return set(rivals.intersection(self._holders))

    def sleep_plan(self, settling: bool) -> SleepPlan:
        return SleepPlan(None, 0, 0)
