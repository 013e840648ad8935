"""What the compiled model decided in its latest slot, for someone who looks at the run.

A slot changes the queues in place. So a link can be explained only if they were copied first, which
is done only while the run is paused. The model's own `select` then runs on that copy.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from itertools import takewhile

import numpy as np

from bpmesh.fast import arrays, selection
from bpmesh.fast.arrays import Network, Queues, Scratch
from bpmesh.fast.bias import FAR
from bpmesh.fast.compiler import direct, entry
from bpmesh.fast.interrupts import compiling
from bpmesh.fast.run import Run
from bpmesh.fast.scheduling.turns import takes_part
from coordinator.world.air.collisions import hears
from node_agent.protocol.accounts import Height, LinkAccount, QueueAccount, Verdict
from node_agent.protocol.draws import access_key, draw, slot_key


@entry
def _select(net: Network, queues: Queues, work: Scratch, node: int, link: int, rate: int) -> int:
    return selection.select(net, queues, work, node, link, rate)


class ModelWitness:
    """The `Witness` of a run that has `[control]`, and goes slot by slot."""

    def __init__(self, run: Run) -> None:
        self.catch_up = lambda: None
        self._run, self._scene = run, run.scene
        self._waiting: Sequence[Mapping[int, int]] = ()
        self._copy: tuple[Queues, Scratch] | None = None

    def open(self, waiting: Sequence[Mapping[int, int]], keep: bool) -> None:
        """Call it once the slot is prepared, with the queues at the end of the last one."""
        run, self._waiting, self._copy = self._run, waiting, None
        if run.scene is not None and run.scene is not self._scene:
            self._scene, emptied = run.scene, run.scene.replaced
            self._waiting = [{} if node in emptied else held for node, held in enumerate(waiting)]
        if keep:
            self._copy = deepcopy(run.state[:2])

    def heights(self, destination: int) -> dict[int, Height]:
        net, waiting = self._run.network, self._waiting
        biases = net.bias[:, net.name.searchsorted(destination)].tolist()
        return {
            node: Height(waiting[node].get(destination, 0) if waiting else 0, _known(biases[node]))
            for node in net.is_up.nonzero()[0].tolist()
        }

    def account(self, source: int, target: int) -> LinkAccount | str:
        if self._copy is None:
            return "not-kept"
        run = self._run
        net, (now, _, weather) = run.network, run.state
        if (link := weather.world.mesh.link_index.get((source, target))) is None:
            return LinkAccount(("no-link", None))
        # Reports are made as a slot opens, after the copy, and stand until the next one does.
        queues, work = self._copy[0]._replace(seen=now.seen), self._copy[1]
        if not queues.packets[source]:
            return LinkAccount(("no-packets", None))
        if not (rate := run.block.rates.item(0, link)):
            return LinkAccount(("no-rate", None))
        utility = self._offer(queues, work, link)
        own, held, shares = net.first_queue.item(source), Counter[int](), Counter[int]()
        offered = dict(zip(work.candidate, takewhile(bool, work.share.tolist()), strict=False))
        for place in queues.held[own : own + queues.holding[source]].tolist():
            if not net.by_link or net.first_link[source] + place // net.classes == link:
                left = offered.get(place, 0)
                for commodity, packets in _runs(net, queues, own + place):
                    held[commodity] += packets
                    shares[commodity] += min(packets, left)
                    left = max(left - packets, 0)
        accounts = []
        for commodity, packets in sorted(held.items()):
            levels = packets, 0
            if not net.by_link:
                seen = queues.seen.item(queues.seen_at[link] + commodity)
                levels = queues.level.item(own + commodity), seen
            here, there = map(_known, net.bias[[source, target], commodity].tolist())
            parts = (net.unit * levels[0], net.unit * levels[1]), (here, there)
            name = net.name.item(commodity)
            accounts.append(QueueAccount(name, packets, shares[commodity], *parts))
        verdict = self._verdict(queues, work, link) if utility else ("no-offer", None)
        return LinkAccount(verdict, rate, utility, (*accounts,))

    def _offer(self, queues: Queues, work: Scratch, link: int) -> int:
        net, rate = self._run.network, self._run.block.rates.item(0, link)
        arguments = net, queues, work, net.source.item(link), link, rate
        if net.selection == arrays.POLICY:
            with compiling():
                return direct(_select, *arguments)(*arguments)
        # As plain Python it needs no compiling. A pressure overflows only where there is no way.
        with np.errstate(over="ignore"):
            return int(selection.select(*arguments))

    def _verdict(self, queues: Queues, before: Scratch, link: int) -> Verdict:
        run = self._run
        net, (_, work, weather) = run.network, run.state
        radio, key = weather.air.ether.source.item(link), access_key(net.access.seed, run.slot - 1)
        if not self._takes_part(before, key, radio):
            return "sat-out", None
        if net.scheduler == arrays.LGS:
            return self._by_rank(link, radio)
        if work.best_link[radio] != link:
            return "no-bid", self._ends(work.best_link[radio])

        def start(one: int) -> tuple[int, int]:
            utility, source = self._offer(queues, before, one), net.source.item(one)
            urgent = selection.offers_urgent(net, before)
            level = utility.bit_length() if net.scheduler == arrays.BACKOFF else int(urgent)
            return -level, draw(key, source, source)

        # A link that won and found no packets left is not among the senders, so all are replayed.
        winners: list[int] = []
        for one in sorted(self._picked(queues, before, key), key=start):
            sensed = [other for other in winners if self._conflict(one, other)]
            if one == link:
                return ("beaten", min(map(self._ends, sensed))) if sensed else ("won", None)
            winners += [one] * (not sensed)
        raise AssertionError("a link that its radio has picked is among the picked")

    def _picked(self, queues: Queues, before: Scratch, key: int) -> Iterator[int]:
        """The link of each radio that contended by carrier sense."""
        _, work, weather = self._run.state
        for radio, link in enumerate(work.best_link.tolist()):
            if (
                queues.packets[weather.air.ether.owner[radio]]
                and weather.air.ether.source[link] == radio
                and self._takes_part(before, key, radio)
                and self._run.block.rates[0, link]
                and self._offer(queues, before, link)
            ):
                yield link

    def _takes_part(self, before: Scratch, key: int, radio: int) -> bool:
        whole = before._replace(failures=before.failures.tolist())  # A draw outgrows numpy's.
        node = self._run.state[2].air.ether.owner.item(radio)
        return takes_part(self._run.network, whole, key, node, radio)

    def _by_rank(self, link: int, radio: int) -> Verdict:
        run = self._run
        assert run.control is not None
        net, bids, hearing = run.network, run.control.bids, run.state[2].world.hearing
        made = {
            bids.link.item(bid): bid
            for first, count in zip(bids.first.tolist(), bids.count.tolist(), strict=True)
            for bid in range(first, first + count)
        }
        if (own := made.get(link)) is None:
            return "no-bid", self._ends(bids.link[bids.first[radio]])
        if bids.won[own]:
            return "won" if bids.depth[own] <= run.control.air.keys.rounds else "too-deep", None
        key, node = slot_key(net.access.seed, run.slot - 1), net.source.item(link)
        return "beaten", min(
            (bids.depth[bid] + (bids.radio[bid] != radio), self._ends(other))
            for other, bid in made.items()
            if bids.won[bid]
            and bids.rank[bid] < bids.rank[own]
            and self._conflict(link, other)
            and hears(hearing, key, net.source.item(other), node)
        )[1]

    def _conflict(self, link: int, other: int) -> bool:
        """Without the handshake, only the senders count."""
        ether = self._run.state[2].air.ether
        sides = (ether.source, ether.target)[: 1 + self._run.network.access.handshake]
        return any(
            theirs[other] in ether.near[ether.first_near[end] : ether.first_near[end + 1]]
            for end in (ours[link] for ours in sides)
            for theirs in sides
        )

    def _ends(self, link: int) -> tuple[int, int]:
        return self._run.network.source.item(link), self._run.network.target.item(link)


def _runs(net: Network, queues: Queues, queue: int) -> Iterator[tuple[int, int]]:
    """(commodity, packets), from the head of a queue on."""
    run, left = queues.head[queue], queues.length[queue]
    while left:
        flow, _, packets, run = queues.runs[run].tolist()
        yield net.flow_commodity.item(flow), packets
        left -= packets


def _known(bias: int) -> int | None:
    return bias if bias < FAR else None
