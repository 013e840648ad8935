"""A running mesh as JSON: the messages and the commands of both telemetry and the live view."""

import json
import math
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any, Literal

from coordinator.inputs.errors import InputError
from coordinator.lockstep.steering import Steering
from coordinator.measure.observer import Event, Observer, SlotRecord, Wait
from coordinator.results.figures import named_rules
from coordinator.results.summary import Summary
from coordinator.world.policy import Rules
from coordinator.world.world import World

Json = dict[str, Any]
Topic = Literal["status", "topology", "agents", "slot", "event"]
Sink = Callable[[Topic, Callable[[], Json]], None]
"""Takes a topic and a function that makes the message. It is called in the run's thread, so it
only queues them: the sink's own thread makes the message, unless a newer one has replaced it."""

MAX_COMMAND_BYTES = 1 << 20
_SLOWEST_PACE = 0.001


class Feed(Observer):
    """`status`, `topology` and `agents` are states: the latest message tells all."""

    def __init__(self, steering: Steering) -> None:
        self.sinks: list[Sink] = []
        self.meters: list[Callable[[SlotRecord], None]] = []
        """For sums over all slots, which a sink would have to make every message for."""
        self.steering = steering
        self._ids: tuple[str, ...] = ()
        self._agents: dict[str, str] = {}
        self._status: Json = {"status": "starting"}
        self._alerts: Json = {}
        """The keys of the status that are there only while something is amiss."""

    @property
    def at_full_speed(self) -> bool:
        return not (self.steering.paused or self.steering.pace)

    def started(self, world: World, folder: Path | None) -> None:
        self._ids = world.names
        self._emit("topology", lambda: _topology(world))
        routing = Rules(**named_rules(world))
        self._set_status(
            folder=None if folder is None else folder.name,
            slots=world.scenario.slots,
            **({"ip": True} if world.scenario.ip else {}),
            selection=routing.selection,
            bias=routing.bias,
            **({} if world.scheduler == "lgs" else {"scheduler": world.scheduler}),
        )

    def joined(self, node: int, agent: str) -> None:
        self._agents[self._ids[node]] = agent
        self._emit("agents", self._agents.copy)

    def event(self, event: Event) -> None:
        self._emit("event", event._asdict)
        if event.event in ("restart", "rejoin") and "notice" in self._alerts:
            self._alert("notice", None)

    def waiting(self, wait: Wait | None) -> None:
        self._alert("waiting", wait._asdict() if wait else None)

    def notice(self, line: str) -> None:
        self._alert("notice", line)

    def slot(self, record: SlotRecord) -> None:
        if self._status["status"] == "starting":
            self._set_status(status="running")
        for meter in self.meters:
            meter(record)
        self._emit("slot", lambda: slot_message(record, self._ids))

    def finished(self, summary: Summary) -> None:
        self._alerts = {}
        self._set_status(status=summary.status, summary=summary.model_dump(mode="json"))

    def command(self, payload: bytes) -> Future[Json]:
        """Obey a JSON command, from any thread. The future gets its acknowledgement."""
        acknowledgement: Future[Json] = Future()
        acknowledgement.set_running_or_notify_cancel()
        reply: Json = {"id": None}

        def acknowledge(applied: Future[int]) -> None:
            error = applied.exception()
            outcome = {"error": str(error)} if error else {"slot": applied.result()}
            acknowledgement.set_result(reply | {"ok": error is None} | outcome)

        try:
            keys = parse_command(payload)
            reply["id"] = keys.pop("id", None)
            if "clock" in keys:
                self._steer(keys)
                acknowledgement.set_result(reply | {"ok": True})
            elif "slot" in keys:
                raise InputError("slot: a command takes effect as the next slot opens")
            else:
                self.steering.fault(keys).add_done_callback(acknowledge)
        except InputError as error:
            acknowledgement.set_result(reply | {"ok": False, "error": str(error)})
        return acknowledgement

    def _steer(self, keys: Json) -> None:
        steering, clock, pace = self.steering, keys["clock"], keys.get("slots_per_s")
        if clock == "pace":
            if pace is not None and not (
                type(pace) in (int, float) and _SLOWEST_PACE <= pace <= 1e9
            ):
                raise InputError(f"slots_per_s: should be null, or from {_SLOWEST_PACE} to 1e9")
            steering.pace = pace
        elif clock in ("pause", "resume", "step"):
            getattr(steering, clock)()
        else:
            raise InputError("clock: should be 'pause', 'resume', 'step' or 'pace'")
        self._set_status()

    def _alert(self, key: str, value: object) -> None:
        alerts = self._alerts | {key: value}
        self._alerts = {key: value for key, value in alerts.items() if value is not None}
        self._set_status()

    def _set_status(self, **changes: Any) -> None:
        self._status.update(changes)
        self._emit("status", self._status_message)

    def _status_message(self) -> Json:
        clock = {"paused": self.steering.paused, "pace": self.steering.pace}
        return self._status | self._alerts | clock

    def _emit(self, topic: Topic, make: Callable[[], Json]) -> None:
        for sink in self.sinks:
            sink(topic, make)


def parse_command(payload: bytes) -> Json:
    if len(payload) > MAX_COMMAND_BYTES:
        raise InputError(f"a command has at most {MAX_COMMAND_BYTES:,} bytes")
    try:
        keys = json.loads(payload)
    except (ValueError, RecursionError):
        keys = None
    if not isinstance(keys, dict):
        raise InputError('a command is a JSON object, such as {"action": "kill", "node": "n3"}')
    if not isinstance(keys.get("id", ""), str | int):
        raise InputError("id: should be text or a whole number, or left out")
    return keys


def _topology(world: World) -> Json:
    mesh, ids = world.mesh, world.names
    places = mesh.places()
    sinks = {name: [ids[node] for node in members] for name, members in world.sinks.items()}
    extras = {"sinks": sinks, "ip": world.scenario.ip is not None, "moves": bool(world.motion)}
    links = [
        {"source": ids[source], "target": ids[target], "rate": rate}
        for (source, target), rate in zip(mesh.link_index, mesh.rate.tolist(), strict=True)
    ]
    for link, place in enumerate(() if mesh.channel is None else mesh.channel.tolist()):
        links[link]["channel"] = mesh.channels[place]
    return {
        "nodes": [
            {"id": name, "x": x, "y": y} for name, (x, y) in zip(mesh.ids, places, strict=True)
        ],
        "links": links,
        "flows": [
            {
                "flow": flow.name,
                "source": ids[flow.source],
                "destination": ids[flow.destination],
                "kind": flow.kind,
                **({"urgent": True} if flow.urgent else {}),
            }
            for flow in world.flows
        ],
    } | {key: value for key, value in extras.items() if value}


def slot_message(record: SlotRecord, ids: tuple[str, ...]) -> Json:
    optional: Json = record.control._asdict() if record.control else {}
    if record.failed:
        optional["failed"] = [[ids[source], ids[target]] for source, target in record.failed]
    if mesh := record.mesh:
        places = zip(ids, mesh.positions.round(2).tolist(), strict=False)
        optional["positions"] = {name: place for name, place in places if not math.isnan(place[0])}
        optional["in_range"] = [
            [ids[one], ids[other]] for one, other in mesh.undirected[0].tolist()
        ]
    return (
        record.totals._asdict()
        | optional
        | {
            "socket_messages": record.socket_messages,
            "socket_bytes": record.socket_bytes,
            "air_messages": record.air_messages,
            "air_bytes": record.air_bytes,
            "lgs_depth": record.lgs_depth,
            "transmissions": [
                {"source": ids[i], "target": ids[j], "destination": ids[c], "packets": packets}
                for _, i, j, c, packets in record.transmissions
            ],
            "queues": {
                name: {ids[destination]: packets for destination, packets in sorted(queues.items())}
                for name, queues in zip(ids, record.queues, strict=False)
                if queues
            },
            "down": {
                name: state
                for name, state in zip(ids, record.states, strict=False)
                if state != "up"
            },
            "cut": [[ids[one], ids[other]] for one, other in record.cut],
        }
    )
