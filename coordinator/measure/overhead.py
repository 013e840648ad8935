"""The sums of control traffic, by phase, node and kind: over sockets, and on the air."""

from collections.abc import Collection, Iterator, Sequence
from functools import partial

import numpy as np

from coordinator.measure.outcome import OnAir
from coordinator.results.folder import Row
from coordinator.results.recorder import ControlRow, Recorder
from coordinator.results.summary import Control, Count, Depth, View
from coordinator.world.air.arrays import window_parts
from coordinator.world.air.shares import SHARE
from coordinator.world.mesh import Ints
from coordinator.world.world import World
from node_agent.protocol import messages

KINDS = (*messages.KINDS, "coordinator")
BROADCASTS = "broadcasts"
"""One more kind, which only runs of the link layer have: those of the programs."""
PHASES = ("setup", "steady", "repair")
VIEWS = ("socket", "air")
MEASURES = tuple(f"{view}_{unit}" for view in VIEWS for unit in ("messages", "bytes"))
NODE_COLUMNS = ("node", "phase", "kind", *MEASURES)

SETUP, STEADY, REPAIR = range(len(PHASES))


def control_row(failed: int, offered: int, given_up: int) -> ControlRow:
    """From the sum of all links' real-time rates, and the part that control and the window took."""
    return ControlRow(failed, given_up / offered if offered else 0.0)


class Totals:
    """Every engine that meters the air fills these. Without `sockets`, that view stays empty."""

    def __init__(self, world: World, sockets: bool) -> None:
        self.kinds = KINDS + (BROADCASTS,) * world.scenario.link_layer
        self.air_kinds: slice | list[int] = slice(messages.LOCKSTEP)
        """The places, among those, of the kinds in `Airtime.sent`."""
        if world.scenario.link_layer:
            self.air_kinds = [*range(messages.LOCKSTEP), len(KINDS)]
        by_kind = (f"{kind}_{measure}" for kind in self.kinds for measure in MEASURES)
        self.slot_columns = "slot", "lgs_depth", *MEASURES, *by_kind
        shape = len(PHASES), world.mesh.nodes + 1, len(self.kinds), len(MEASURES)
        self.counts = np.zeros(shape, np.int64)
        """The last node stands for agents that play none."""
        self.dropped = self.wrong_give_ups = 0
        self._world = world
        self._sockets = sockets
        self._depth_sum = self._depth_max = self._offered = self._given_up = 0
        self._heard = np.zeros(2, np.int64)
        self._node_slots = self._radio_slots = self._parts = 0

    def by_node(self, by_radio: Ints) -> Ints:
        if not self._world.mesh.channels:
            return by_radio
        return np.add.reduceat(by_radio, self._world.radios.first[:-1])

    def add_air(self, on_air: OnAir, node_slots: int) -> None:
        """Of one slot or several. Only nodes that take part in a slot count for `node_slots`."""
        self._heard += on_air.listeners @ on_air.sent.sum(axis=1)
        self._node_slots += node_slots
        self._radio_slots += on_air.radios
        self._parts += on_air.parts

    def add_depths(self, depths: Collection[int]) -> None:
        self._depth_sum += sum(depths)
        self._depth_max = max([self._depth_max, *depths])

    def add_costs(self, offered: int, given_up: int) -> None:
        self._offered += offered
        self._given_up += given_up

    def store(self, recorder: Recorder) -> None:
        rows = partial(_node_rows, self.counts.copy(), self._world.mesh.ids, self._sockets)
        recorder.put_table("overhead_nodes.csv", rows)

    def summarize(self, slots: int, delivered: int) -> Control:
        """`delivered` counts bytes."""
        scenario = self._world.scenario
        running = self.counts[[STEADY, REPAIR]].sum(axis=(0, 2))
        node_slots, packets = max(self._node_slots, 1), delivered / scenario.packet_bytes

        def view(first: int) -> View:
            by_kind = self.counts[..., first : first + 2].sum(axis=1)
            all_messages, all_bytes = by_kind.sum(axis=(0, 1)).tolist()
            sent, size = running[:, first : first + 2].sum(axis=0).tolist()
            return View(
                messages=all_messages,
                bytes=all_bytes,
                phases={
                    phase: {
                        kind: Count(messages=count, bytes=its_bytes)
                        for kind, (count, its_bytes) in zip(self.kinds, kinds, strict=True)
                        if count
                    }
                    for phase, kinds in zip(PHASES, by_kind.tolist(), strict=True)
                },
                messages_per_node_slot=sent / node_slots,
                bytes_per_node_s=size / node_slots * 1000 / scenario.slot_ms,
                bytes_per_data_byte=size / packets / scenario.packet_bytes if packets else None,
            )

        frames, octets = self._heard.tolist()
        overhead, slot_us = scenario.overhead, 1000 * scenario.slot_ms
        radio_slots, window = max(self._radio_slots, 1), window_parts(scenario) / SHARE
        airtime = 8 * octets / radio_slots / (scenario.control_mbps * 1000 * scenario.slot_ms)
        return Control(
            socket=view(0) if self._sockets else None,
            air=view(2),
            airtime=airtime + frames / radio_slots * (overhead.preamble_us / slot_us) + window,
            minislot_share=self._parts / SHARE / max(slots, 1) + window,
            lgs_depth=Depth(mean=self._depth_sum / max(slots, 1), max=self._depth_max),
            dropped_frames=self.dropped,
            rate_given_up=control_row(0, self._offered, self._given_up).rate_given_up,
            wrong_give_ups=self.wrong_give_ups,
        )


def slot_row(slot: int, depth: int, by_kind: Ints, sockets: bool = True) -> Row:
    return slot, depth, *_cells([*by_kind.sum(axis=0).tolist(), *by_kind.ravel().tolist()], sockets)


def _node_rows(counts: Ints, ids: Sequence[str], sockets: bool) -> Iterator[Row]:
    yield NODE_COLUMNS
    totals, names = counts.swapaxes(0, 1), [*ids, None]
    for node, phase, kind in np.argwhere(totals.any(axis=3)).tolist():
        cells = _cells(totals[node, phase, kind].tolist(), sockets)
        yield names[node], PHASES[phase], (*KINDS, BROADCASTS)[kind], *cells


def _cells(measures: list[int], sockets: bool) -> Row:
    if sockets:
        return measures
    return [None if place % len(MEASURES) < 2 else n for place, n in enumerate(measures)]
