"""Lockstep: opening a slot for every live agent, and knowing when it is over."""

from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from coordinator.inputs.errors import InvariantError
from coordinator.lockstep.roster import Loss, Roster
from coordinator.lockstep.scene import Placement, Scene
from coordinator.lockstep.waking import Waker
from coordinator.measure.outcome import Outcome
from coordinator.world.mesh import Ints, Mesh
from node_agent.protocol.messages import Packets
from node_agent.protocol.orders import Moved, Open, PeerLost, Wake
from node_agent.protocol.replies import PeerLostAck, Receipt


def _sweep(mesh: Mesh) -> list[int]:
    """Each node's place in an order that keeps neighbors close together.

    If slots are opened in it, an agent gets its frames while its caches are still warm.
    """
    links = np.ones(mesh.links), (mesh.source, mesh.target)
    order = reverse_cuthill_mckee(csr_array(links, shape=(mesh.nodes, mesh.nodes)))
    return list(np.argsort(order).tolist())


class Clock:
    def __init__(self, placement: Placement, roster: Roster, waker: Waker | None) -> None:
        """Without a `waker`, every slot is opened for every agent."""
        self._placement, self._roster, self._waker = placement, roster, waker
        self._place = _sweep(placement.world.mesh).__getitem__
        self._live: set[int] = set()
        self._awake: set[int] = set()
        """Those for which the latest slot was opened."""
        self._settling: set[int] | None = None
        """After a round without traffic, those with news for the next; None if any may have."""
        self._absent: dict[int, list[int]] = {}
        self._cut: dict[int, list[int]] = {}
        self._addresses: dict[int, dict[int, str | None]] = {}
        self._failed: dict[int, tuple[tuple[int, int], ...]] = {}
        self._news: dict[int, Moved] = {}
        """These three are told to a node with its next slot."""
        self._joining: set[int] = set()
        """Those whose agents may still be working off a slot in which they were given up."""

    def arrange(self, scene: Scene) -> None:
        news = {} if scene.placement is self._placement else scene.placement.news
        before, peers = self._placement.world.peers, scene.placement.world.peers
        for node in news:
            addresses = self._addresses.setdefault(node, {})
            addresses |= dict.fromkeys(before[node] - peers[node])
            addresses |= {peer: self._roster.endpoint(peer) for peer in peers[node] - before[node]}
        for node in scene.replaced:
            self._failed.pop(node, None)
            self._addresses[node] = {peer: self._roster.endpoint(peer) for peer in peers[node]}
            for peer in peers[node]:
                self._addresses.setdefault(peer, {})[node] = self._roster.endpoint(node)
        self._news |= news
        self._settling = None
        self._joining |= scene.replaced
        self._placement, self._live = scene.placement, scene.live
        self._absent = {node: sorted(peers[node] - scene.live) for node in scene.live}
        self._cut = {}
        for one, other in sorted(scene.cut):
            self._cut.setdefault(one, []).append(other)
            self._cut.setdefault(other, []).append(one)
        if self._waker is not None:
            self._waker.arrange(scene, news)

    def tell_failures(self, links: Iterable[tuple[int, int]]) -> None:
        """Both ends of these links learn with their next slot that no packet has passed."""
        for link in links:
            for node in self._live.intersection(link):
                self._failed[node] = (*self._failed.get(node, ()), link)

    def open(self, slot: int, rates: Ints, arrivals: Mapping[int, list[Packets]]) -> None:
        waker, ran = self._waker if slot >= 0 else None, self._awake
        mesh, speakers = self._placement.world.mesh, self._settling if slot < 0 else None
        self._awake = self._live
        if waker:
            self._awake, speakers = waker.choose(slot, arrivals, self._failed), waker.speakers
        elif speakers is not None:
            self._awake = self._live & speakers.union(*(mesh.neighbors[node] for node in speakers))
        listed, first_link = rates.tolist(), mesh.first_link.data
        for node in sorted(self._awake, key=self._place):
            if node in self._news:
                self._roster.send(node, self._news.pop(node))
            fields = (
                slot,
                listed[first_link[node] : first_link[node + 1]],
                arrivals.get(node, []),
                self._absent[node],
                self._cut.get(node, []),
                self._addresses.pop(node, {}),
                self._failed.pop(node, ()),
                None
                if speakers is None
                else (*speakers.intersection((node, *mesh.neighbors[node])),),
            )
            self._roster.send(node, Wake(*fields, *waker.wake(node)) if waker else Open(*fields))
        if waker:
            self._roster.look_after_sleepers(ran)
        else:
            self._roster.mark_progress()

    def collect(self, slot: int) -> tuple[Outcome, dict[int, Loss]]:
        """Wait until every link is decided and every packet that can still move has moved.

        When an agent is lost, each of its peers must acknowledge that. A peer's receipts come
        ahead of that, and it takes no data from the lost agent afterwards.
        """
        outcome = Outcome()
        losses: dict[int, Loss] = {}
        present, undone = self._live, set(self._awake)
        peers = self._placement.world.peers
        unacknowledged: Counter[int] = Counter()
        unreceived: set[tuple[int, int]] = set()
        while undone or unreceived or unacknowledged or self._roster.unreported_losses():
            node, reply = self._roster.receive()
            if isinstance(reply, Loss):
                losses[node] = reply
                outcome.lost.append(node)
                undone.discard(node)
                del unacknowledged[node]
                unreceived = {link for link in unreceived if node not in link}
                if node in present:
                    present = present - {node}
                    for peer in peers[node] & present & self._roster.members.keys():
                        self._roster.send(peer, PeerLost(node))
                        unacknowledged[peer] += 1
            elif isinstance(reply, PeerLostAck):
                unacknowledged -= Counter([node])
            elif reply.slot != slot:
                if node not in self._joining:
                    raise InvariantError(f"slot {slot}: an agent replied for slot {reply.slot}")
            elif isinstance(reply, Receipt):
                outcome.received[reply.sender, node] = reply.packets
                unreceived.discard((reply.sender, node))
            else:
                outcome.dones[node] = reply
                undone.discard(node)
                for target, packets in reply.sent.items():
                    outcome.claimed[node, target] = packets
                    if target in present and (node, target) not in outcome.received:
                        unreceived.add((node, target))
        settling = (
            {node for node, done in outcome.dones.items() if done.settling} if slot < 0 else ()
        )
        self._settling = set(settling) or None
        if self._joining:
            self._joining.difference_update(outcome.dones)
        if self._waker is not None and slot >= 0:
            outcome.hellos = self._waker.close_slot(outcome.dones)
        return outcome, losses
