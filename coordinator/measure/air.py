"""What radios would have sent for the schedule that the agents reached.

Over sockets, the number of decision messages depends on the order of their arrival. Radios work in
mini-slots instead, so this module replays the agents' own bids and outcomes in that rhythm. It
decides nothing: who won is an input.
"""

from collections.abc import Collection, Iterator, Mapping

from coordinator.measure.relays import Relays
from coordinator.world.control_channel import ControlChannel, Hearing
from coordinator.world.interference import Nearness
from node_agent.protocol.air_encoding import compact
from node_agent.protocol.messages import BIDS, DECISIONS, Bid, Decision
from node_agent.protocol.replies import Done
from node_agent.protocol.wire import encode

Broadcast = tuple[int, int, int, int, Collection[int]]
"""(kind, mini-slot, source, bytes, the nodes that each send it: its source and the relays)."""
_Link = tuple[int, int, int, int, int]
"""(bit, source, target, the conflicting links above that its source hears, and those below)."""


class Exchange:
    """One slot's LGS exchange. Sets of links are bit masks, with bit k for the link of rank k."""

    def __init__(
        self,
        slot: int,
        dones: Mapping[int, Done],
        near: Nearness,
        channel: ControlChannel,
        hearing: Hearing | None,
    ) -> None:
        self.depth = 0
        """The mini-slots that it takes: one for the bids, and one per round of decisions."""
        self._slot = slot
        self._channel = channel
        self._hearing = hearing
        self._bids = {node: done.utilities for node, done in dones.items() if done.utilities}
        self._ranked = sorted(
            [(-u, node, target) for node, bid in self._bids.items() for target, u in bid.items()]
        )
        self._winners = 0
        self._own = dict.fromkeys(self._bids, 0)
        touching: dict[int, int] = {}
        for rank, (_, source, target) in enumerate(self._ranked):
            bit = 1 << rank
            self._own[source] |= bit
            touching[source] = touching.get(source, 0) | bit
            touching[target] = touching.get(target, 0) | bit
            if target in dones[source].sent:
                self._winners |= bit
        self._around: dict[int, int] = {}
        """For each end of a bidding link, the bidding links with an end near it."""
        for node in touching:
            around = 0
            for other in near.sets[node]:
                around |= touching.get(other, 0)
            self._around[node] = around

    def broadcasts(self, relays: Relays) -> Iterator[Broadcast]:
        on_air = compact if self._channel.compact else encode
        for node, utilities in self._bids.items():
            size = len(on_air(Bid(self._slot, node, utilities)))
            yield BIDS, 0, node, size, relays.bid_senders(node, utilities)
        for node, won, lost, concerned in self._decisions():
            if self._hearing:  # A rival whose bid was lost may be waiting too.
                senders = relays.bid_senders(node, [link[2] for link in concerned])
            else:
                below = 0
                for link in concerned:
                    below |= link[4]
                if not below:
                    continue
                senders = relays.senders(node, self._sources(below))
            size = len(on_air(Decision(self._slot, node, won, lost)))
            yield DECISIONS, self.depth, node, size, senders

    def _sources(self, links: int) -> list[int]:
        sources = []
        while links:
            sources.append(source := self._ranked[links.bit_length() - 1][1])
            links &= ~self._own[source]
        return sources

    def _links(self) -> list[_Link]:
        links = []
        for rank, (_, source, target) in enumerate(self._ranked):
            bit, conflicts = 1 << rank, self._around[source] | self._around[target]
            above = conflicts & (bit - 1)
            below = conflicts & ~(above | self._own[source])
            if self._hearing:
                faded = self._hearing.faded(self._slot, source)
                for rival in self._sources(above & ~self._own[source]):
                    if rival in faded:
                        above &= ~self._own[rival]
            links.append((bit, source, target, above, below))
        return links

    def _decisions(self) -> Iterator[tuple[int, int | None, list[int], list[_Link]]]:
        """Round by round, what each node would announce, and the own links that this concerns."""
        undecided, announced = self._links(), 0
        while undecided:
            self.depth += 1
            if self.depth == self._channel.rounds:  # No mini-slot is left to act on a decision.
                return
            decided, left = announced, []
            won: dict[int, int] = {}
            lost: dict[int, list[int]] = {}
            concerned: dict[int, list[_Link]] = {}
            for link in undecided:
                bit, source, target, above, _ = link
                known = announced | (decided & self._own[source])
                if bit & self._winners and not above & ~known:
                    won[source] = target
                elif not bit & self._winners and above & known & self._winners:
                    lost.setdefault(source, []).append(target)
                else:
                    left.append(link)
                    continue
                decided |= bit
                concerned.setdefault(source, []).append(link)
            if self._channel.silent_losers and self.depth % 2 == 0:
                speakers = {source: concerned[source] for source in won}
                for link in left:
                    speakers.setdefault(link[1], concerned.get(link[1], [])).append(link)
                concerned = speakers
            for source, links in concerned.items():
                yield source, won.get(source), lost.get(source, []), links
            if decided == announced:  # These links were given up when a rival fell silent.
                return
            announced, undecided = decided, left
