"""A page's question about the latest slot, and the answer to it as JSON.

All that is said of a decision comes from whoever made it. What the air then made of a transmission,
and who was down, comes from the slot's record.
"""

from concurrent.futures import Future
from functools import partial
from typing import NamedTuple

from bpmesh.feed import Feed, Json, slot_message
from coordinator.inputs.errors import InputError
from coordinator.lockstep.steering import Witness
from coordinator.measure.observer import SlotRecord
from coordinator.world.world import World
from node_agent.protocol.accounts import QueueAccount
from node_agent.protocol.messages import URGENT
from node_agent.routing.bias import UNIT


class Question(NamedTuple):
    destination: int | None = None
    link: tuple[int, int] | None = None


class Lookout:
    def __init__(self, feed: Feed, world: World) -> None:
        self._steering, self._world = feed.steering, world
        self._index = {name: place for place, name in enumerate(world.names)}
        self._record: SlotRecord | None = None
        self.rules: Json = world.rules._asdict() | {
            "scheduler": world.scheduler,
            "urgency": world.urgency,
            "sizes": world.full > 1,
            "link_layer": world.scenario.link_layer,
        }
        feed.meters.append(self._note)

    def question(self, keys: object) -> Question:
        if not isinstance(keys, dict) or keys.keys() - set(Question._fields):
            raise InputError('look: should be an object with a "destination", a "link", or neither')
        destination, link = keys.get("destination"), keys.get("link")
        if destination is not None:
            destination = self._index.get(destination) if isinstance(destination, str) else None
            if destination not in self._world.destinations:
                raise InputError("look.destination: should be the destination of some traffic")
        if link is not None:
            index = self._world.mesh.index
            is_pair = isinstance(link, list) and len(link) == 2
            if not (is_pair and all(isinstance(end, str) and end in index for end in link)):
                raise InputError("look.link: should be the ids of two nodes, the sender first")
            link = index[link[0]], index[link[1]]
        return Question(destination, link)

    def ask(self, question: Question) -> Future[Json]:
        """The future gets the topics `slot` and `look`, or none before the first slot."""
        return self._steering.ask(partial(self.answer, question))

    def answer(self, question: Question, witness: Witness) -> Json:
        """In the run's thread."""
        if (record := self._record) is None:
            return {}
        names, look = self._world.names, dict[str, object](slot=record.totals.slot)
        if question.destination is not None:
            look["destination"] = names[question.destination]
            look["heights"] = {
                names[node]: [height.packets, _in_packets(height.bias)]
                for node, height in witness.heights(question.destination).items()
            }
        if question.link is not None:
            look["link"] = link = self._link(witness, record, *question.link)
            if rival := link.get("rival"):
                link["rival"] = self._link(witness, record, *map(self._index.__getitem__, rival))
        return {"slot": slot_message(record, names), "look": look}

    def _note(self, record: SlotRecord) -> None:
        self._record = record

    def _link(self, witness: Witness, record: SlotRecord, source: int, target: int) -> Json:
        names, state = self._world.names, record.states[source]
        told: Json = {"source": names[source], "target": names[target]}
        account = witness.account(source, target) if state == "up" else state
        if isinstance(account, str):
            return told | {"fate": account}
        (fate, rival), selection = account.verdict, self._world.rules.selection
        sent = sum(row[4] for row in record.transmissions if row[1:3] == (source, target))
        outcome = "failed" if (source, target) in record.failed else "sent" if sent else "empty"
        # The built-in rules of backpressure count in 1/1024 packet. Others have their own units.
        unit = UNIT if selection in ("maxu", "exclusive") else 1
        forgotten = account.forgotten and bool(account.queues) and selection != "shortest-path"
        return told | {
            "fate": outcome if fate == "won" else fate,
            "rival": rival and [names[end] for end in rival],
            "rate": account.rate,
            "utility": account.utility / unit,
            "sent": sent,
            "queues": [] if forgotten else [*map(self._queue, account.queues)],
            "forgotten": forgotten,
        }

    def _queue(self, queue: QueueAccount) -> Json:
        (level, their_level), (bias, their_bias), pressure = queue.levels, queue.biases, None
        if bias is not None and their_bias is not None:
            pressure = level - their_level + bias - their_bias
            pressure *= self._world.urgency if queue.commodity < 0 else 1
        return {
            "destination": self._world.names[queue.commodity % URGENT],
            "urgent": queue.commodity < 0,
            "packets": queue.packets,
            "levels": [*map(_in_packets, queue.levels)],
            "biases": [*map(_in_packets, queue.biases)],
            "pressure": _in_packets(pressure),
            "share": queue.share,
        }


def _in_packets(units: int | None) -> float | None:
    return None if units is None else units / UNIT
