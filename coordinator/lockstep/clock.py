"""Lockstep: opening a slot for every live agent, and knowing when it is over."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence

from coordinator.inputs.errors import InvariantError
from coordinator.lockstep.roster import Loss, Roster
from coordinator.measure.outcome import Outcome
from coordinator.world.mesh import Ints, Mesh
from node_agent.protocol.messages import Packets
from node_agent.protocol.orders import Moved, Open, PeerLost, Welcome
from node_agent.protocol.replies import PeerLostAck, Receipt


class Clock:
    def __init__(self, mesh: Mesh, welcomes: Sequence[Welcome], roster: Roster) -> None:
        self.live: set[int] = set()
        """The nodes that take part in the next slot."""
        self.awake: set[int] = set()
        """Those of them for which the latest slot was opened."""
        self._roster = roster
        self._peers = [welcome.peers for welcome in welcomes]
        self._first_link: list[int] = mesh.first_link.tolist()
        self._absent: dict[int, list[int]] = {}
        self._cut: dict[int, list[int]] = {}
        self._addresses: dict[int, dict[int, str | None]] = {}
        self._failed: dict[int, tuple[int, ...]] = {}
        self._news: dict[int, Moved] = {}
        self._joining: set[int] = set()
        """Those whose agents may still be working off a slot in which they were given up."""

    def arrange(self, live: set[int], cut: Collection[tuple[int, int]], fault: bool = True) -> None:
        """Who takes part from now on, and which links carry no reports.

        `fault` is False if nodes have only moved, which need not wake those that sleep.
        """
        self.live = live
        self._absent = {node: sorted(self._peers[node] - live) for node in live}
        self._cut = {}
        for one, other in cut:
            self._cut.setdefault(one, []).append(other)
            self._cut.setdefault(other, []).append(one)

    def introduce(self, node: int) -> None:
        """The node has a new agent, or none: its peers learn the address with their next slot."""
        self._failed.pop(node, None)
        self._joining.add(node)
        members = self._roster.members
        endpoint = members[node].registration.endpoint if node in members else None
        self._addresses[node] = {
            peer: members[peer].registration.endpoint if peer in members else None
            for peer in self._peers[node]
        }
        for peer in self._peers[node]:
            self._addresses.setdefault(peer, {})[node] = endpoint

    def move(self, mesh: Mesh, news: Mapping[int, Moved], peers: list[frozenset[int]]) -> None:
        """These nodes hear of their surroundings with their next slot. `arrange` must follow."""
        members = self._roster.members
        for node in news:
            addresses = self._addresses.setdefault(node, {})
            addresses |= dict.fromkeys(self._peers[node] - peers[node])
            for peer in peers[node] - self._peers[node]:
                addresses[peer] = members[peer].registration.endpoint if peer in members else None
        self._news |= news
        self._peers, self._first_link = peers, mesh.first_link.tolist()

    def tell_failures(self, links: Iterable[tuple[int, int]]) -> None:
        """Both ends of these links learn with their next slot that no packet has passed."""
        for source, target in links:
            for node in {source, target} & self.live:
                self._failed[node] = (*self._failed.get(node, ()), source)

    def open(self, slot: int, rates: Ints, arrivals: Mapping[int, list[Packets]]) -> None:
        self.awake, listed = self.live, rates.tolist()
        for node in self.live:
            self._roster.send(node, Open(*self._order(node, slot, listed, arrivals)))
        self._roster.mark_progress()

    def _order(
        self, node: int, slot: int, rates: list[int], arrivals: Mapping[int, list[Packets]]
    ) -> tuple[
        int, list[int], list[Packets], list[int], list[int], dict[int, str | None], tuple[int, ...]
    ]:
        """The fields of the node's `Open`, which its news must go ahead of."""
        if node in self._news:
            self._roster.send(node, self._news.pop(node))
        return (
            slot,
            rates[self._first_link[node] : self._first_link[node + 1]],
            arrivals.get(node, []),
            self._absent[node],
            self._cut.get(node, []),
            self._addresses.pop(node, {}),
            self._failed.pop(node, ()),
        )

    def collect(self, slot: int) -> tuple[Outcome, dict[int, Loss]]:
        """Wait until every link is decided and every packet that can still move has moved.

        When an agent is lost, each of its peers must note that. A peer's receipts come ahead of
        its note, and it takes no data from the lost agent afterwards.
        """
        outcome = Outcome()
        losses: dict[int, Loss] = {}
        present, undone = self.live, set(self.awake)
        unnoted: Counter[int] = Counter()
        unreceived: set[tuple[int, int]] = set()
        while undone or unreceived or unnoted or self._roster.unreported_losses():
            node, account = self._roster.receive()
            if isinstance(account, Loss):
                losses[node] = account
                outcome.lost.append(node)
                undone.discard(node)
                del unnoted[node]
                unreceived = {link for link in unreceived if node not in link}
                if node in present:
                    present = present - {node}
                    for peer in self._peers[node] & present & self._roster.members.keys():
                        self._roster.send(peer, PeerLost(node))
                        unnoted[peer] += 1
            elif isinstance(account, PeerLostAck):
                unnoted -= Counter([node])
            elif account.slot != slot:
                if node not in self._joining:
                    raise InvariantError(
                        f"slot {slot}: an agent gave an account of slot {account.slot}"
                    )
            elif isinstance(account, Receipt):
                outcome.received[account.sender, node] = account.packets
                unreceived.discard((account.sender, node))
            else:
                outcome.dones[node] = account
                undone.discard(node)
                for target, packets in account.sent.items():
                    outcome.claimed[node, target] = packets
                    if target in present and (node, target) not in outcome.received:
                        unreceived.add((node, target))
        if self._joining:
            self._joining.difference_update(outcome.dones)
        return outcome, losses
