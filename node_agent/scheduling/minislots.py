"""LGS that must end within so many mini-slots.

A link's *depth* is the mini-slot in which radios would have decided it. Frames over sockets keep no
such rhythm, so each decision carries its depths, and a link waits for all links above it before it
works out its own. A winner that is too deep stays silent. Radios would not announce it, and need
not: every link that waits for it is too deep as well.
"""

from collections.abc import Mapping

from node_agent.protocol.messages import Decision, TimedDecision
from node_agent.protocol.orders import Link
from node_agent.scheduling.lgs import Announce, Contest, Ends


class TimedContest(Contest):
    __slots__ = ("_depths", "_rounds")

    def __init__(
        self,
        slot: int,
        node: int,
        links: Mapping[int, Link],
        utilities: dict[int, int],
        announce: Announce,
        rounds: int,
    ) -> None:
        super().__init__(slot, node, links, utilities, announce)
        self._rounds = rounds
        self._depths: dict[Ends, int] = {}

    def hear_decision(self, decision: Decision) -> None:
        depths = decision.depths if isinstance(decision, TimedDecision) else {}
        for target in decision.lost if decision.won is None else [decision.won, *decision.lost]:
            self._depths[decision.sender, target] = depths.get(target, 1)
        super().hear_decision(decision)

    def _decide(self) -> None:
        node, known = self._node, self._depths
        won, lost, depths = None, [], {}
        waiting: set[Ends] = set()
        while self._open and self._open[0][1] <= known.keys():
            target, above, below = self._open.pop(0)
            values = {link: known[link] + 1 for link in above}
            values |= {link: depth for link, depth in known.items() if link[0] == node}
            if winners := self._won.intersection(values):
                depth = min(values[link] for link in winners)
                lost.append(target)
            else:
                won, depth = target, max(values.values(), default=1)
                self._won.add((node, target))
                self.winner = target if depth <= self._rounds else None
            known[node, target] = depths[target] = depth
            waiting |= below
        if depths:
            self.decided = not self._open
            rivals = {rival for rival, _ in waiting}
            self._announce(TimedDecision(self._slot, node, won, lost, depths), rivals)
