"""Which agent plays which node, the frames to and from them, and who is no longer there.

An agent is lost only on evidence: its launcher sees it killed or stopped, or its connection is
gone. Slowness alone never counts.
"""

import time
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from coordinator.inputs.errors import InputError, RunError
from coordinator.launchers.base import QUOTED_LINES, Launcher, Trouble
from coordinator.measure.control_meter import ControlMeter
from coordinator.world.policy import blame
from coordinator.world.world import World
from node_agent.protocol.accounts import Answer
from node_agent.protocol.orders import Order, Ping, Stop, Welcome
from node_agent.protocol.replies import (
    Crash,
    Done,
    NoDevice,
    PeerLostAck,
    PolicyFailure,
    Reached,
    Receipt,
    Refusal,
    Registration,
    Waiting,
)
from node_agent.protocol.wire import decode_reply, encode

_RECONNECT_S = 10.0


@dataclass
class Member:
    connection: bytes
    registration: Registration
    stopped_since: float | None = None


class Loss(NamedTuple):
    """A member was given up."""

    trouble: Trouble
    name: str


class Roster:
    def __init__(
        self,
        launcher: Launcher,
        world: World,
        meter: ControlMeter,
        check_interrupt: Callable[[], None],
    ) -> None:
        self.members: dict[int, Member] = {}
        self.reached: list[tuple[int, int]] = []
        """(sender, receiver) of the knocks that have arrived where they were meant to."""
        self.waiting_packets: list[tuple[int, Waiting]] = []
        """What members have told of their programs' packets."""
        self.answers: dict[int, Answer] = {}
        self._launcher = launcher
        self._world = world
        self._meter = meter
        self._check_interrupt = check_interrupt
        self._nodes: dict[bytes, int] = {}
        self._names: dict[int, str] = {}
        """The agent that each node last had, or that was started for it."""
        self._unplaced: dict[bytes, Registration] = {}
        """Agents that have registered, and play no node."""
        self._former: dict[bytes, int] = {}
        self._dead_tokens: set[int] = set()
        self._paused_tokens: dict[int, int] = {}
        self._losses: list[tuple[int, Loss]] = []
        self._checked_at = time.monotonic()
        self._greeted: set[int] = set()

    def send(self, node: int, order: Order) -> bool:
        return self._send(self.members[node].connection, order, node)

    def name(self, node: int) -> str:
        return self.members[node].registration.name

    def endpoint(self, node: int) -> str | None:
        return self.members[node].registration.endpoint if node in self.members else None

    def receive(self) -> tuple[int, Done | Receipt | PeerLostAck | Loss]:
        """Wait for a member's next reply of the open slot, or for the loss of a member."""
        mute_s = 0.0
        while not self._losses:
            received = self._launcher.receive()
            if received is not None and (reply := self._take(*received)):
                return reply
            if (waited_s := self._check_due(received is None)) is not None:
                mute_s += waited_s
                self._check_members()
                if not self._losses and mute_s >= self._launcher.stall_timeout_s:
                    raise RunError(
                        f"the slot is stuck: no word from any agent for {mute_s:.0f} s; "
                        "agents on several hosts must still reach each other"
                    )
        return self._losses.pop()

    def unreported_losses(self) -> bool:
        return bool(self._losses)

    def take_losses(self) -> list[tuple[int, Loss]]:
        losses, self._losses = self._losses, []
        return losses

    def watch(self) -> float:
        """Outside a slot, take in one frame and look after the members. Returns the time waited."""
        if (waited_s := self._check_due(not self.listen())) is not None:
            self._check_members()
        return waited_s or 0.0

    def mark_progress(self) -> None:
        """A slot opens, so whoever was stopped in the last one has run again."""
        self._checked_at = time.monotonic()
        for member in self.members.values():
            member.stopped_since = None

    def look_after_sleepers(self, ran: Collection[int]) -> None:
        """No slot waits for a sleeper, so its loss must be looked for. These ran in the last."""
        for node in self.members.keys() & ran:
            self.members[node].stopped_since = None
        if self._check_due(idle=False) is not None:
            self._check_members()

    def start(self, nodes: Collection[int], welcomes: Sequence[Welcome]) -> None:
        """Start agents for these vacant nodes, and wait until each has joined."""
        for node in nodes:
            self._launch(node)
        vacant, mute_s = set(nodes), 0.0
        while vacant := vacant.difference(joined := self.admit(vacant, welcomes, starting=True)):
            if joined:
                mute_s = 0.0
            if (waited_s := self._check_due(not self.listen())) is not None:
                mute_s += waited_s
                self._check_starters(vacant, mute_s)

    def admit(
        self, vacant: Iterable[int], welcomes: Sequence[Welcome], starting: bool = False
    ) -> list[int]:
        """Welcome waiting agents to vacant nodes: each to its own, and newcomers to any."""
        if not self._unplaced:
            return []
        free = set(vacant)
        troubles = self._launcher.troubles() if free and not starting else {}
        own = {name: node for node, name in self._names.items()}
        joined = []
        for connection, registration in sorted(
            self._unplaced.items(), key=lambda w: w[1].name not in own
        ):
            node = own.get(registration.name)
            if node is None and not self._launcher.kills:
                node = min(free, default=None)
            if node is None or node not in free:
                continue
            del self._unplaced[connection]
            if registration.name not in troubles and self._send(connection, welcomes[node], node):
                free.remove(node)
                self.members[node] = Member(connection, registration)
                self._nodes[connection], self._names[node] = node, registration.name
                own[registration.name] = node
                joined.append(node)
        return joined

    def listen(self) -> bool:
        """Between slots, take in one frame. Returns False if none came."""
        self._check_interrupt()
        if received := self._launcher.receive():
            self._take(*received)
        return received is not None

    def drain(self, most: int) -> None:
        """Between slots, take in the frames that are here already."""
        for _ in range(most):
            if not (self._launcher.has_frames() and self.listen()):
                break

    def kill(self, node: int) -> None:
        if node in self._names:
            self._launcher.kill(self._names[node])
        if node in self.members:
            member = self._remove(node)
            self._unplaced[member.connection] = member.registration
        if self._launcher.kills:
            for connection, registration in list(self._unplaced.items()):
                if registration.name == self._names.get(node):
                    self._dead_tokens.add(registration.token)
                    del self._unplaced[connection]

    def pause(self, node: int) -> None:
        if member := self.members.get(node):
            self._paused_tokens[member.registration.token] = node
            self._launcher.pause(member.registration.name)

    def resume(self, node: int) -> None:
        if (member := self.members.get(node)) is None:
            return
        self._launcher.resume(member.registration.name)
        if self._launcher.probe:
            # Missed heartbeats may have cost it its connection: wait to hear on which one it is.
            self._greeted.clear()
            self.send(node, Ping())
            deadline = time.monotonic() + _RECONNECT_S
            while node not in self._greeted and time.monotonic() < deadline:
                self.listen()
        self._paused_tokens.pop(member.registration.token, None)

    def dismiss(self) -> None:
        for node in self.members:
            self.send(node, Stop())
        for connection in self._unplaced:
            self._send(connection, Stop(), None)

    def _launch(self, node: int) -> None:
        self._check_interrupt()
        if (name := self._launcher.start(node)) is not None:
            self._names[node] = name

    def _send(self, connection: bytes, order: Order, node: int | None) -> bool:
        frame = encode(order)
        sent = self._launcher.send(connection, frame)
        if sent:
            self._meter.count_coordinator(node, len(frame))
        return sent

    def _take(
        self, connection: bytes, frame: bytes
    ) -> tuple[int, Done | Receipt | PeerLostAck] | None:
        reply, node = decode_reply(frame), self._nodes.get(connection)
        known = node if node is not None else self._former.get(connection)
        if reply is None or (known is None and type(reply) is not Registration):
            self._meter.totals.dropped += 1
            return None
        if isinstance(reply, Answer):  # Looking is no part of the run, and is not metered.
            assert known is not None
            self.answers[known] = reply
            return None
        self._meter.count_coordinator(known, len(frame))
        if isinstance(reply, Registration):
            self._greet(connection, reply, node)
        elif isinstance(reply, Crash):
            assert known is not None
            raise self._crashed(known, f"an exception\n{reply.traceback}")
        elif isinstance(reply, Refusal):
            assert known is not None
            raise InputError(
                f"agent {self._names[known]} may not run the policy: start every agent with "
                "--trust, or under Compose set TRUST=1"
            )
        elif isinstance(reply, PolicyFailure):
            assert known is not None
            if policy := self._world.policy_file:
                raise blame(policy, reply, known, self._world.names)
        elif isinstance(reply, NoDevice):
            assert known is not None
            raise InputError(f"agent {self._names[known]} has no TUN device: {reply.cause}")
        elif isinstance(reply, Waiting):
            if node is not None and self._world.scenario.ip:
                self.waiting_packets.append((node, reply))
        elif isinstance(reply, Reached):
            if reply.receiver == node:
                self.reached.append((reply.sender, reply.receiver))
        elif node is not None:
            return node, reply
        return None

    def _greet(self, connection: bytes, registration: Registration, node: int | None) -> None:
        if node is None and registration.token not in self._dead_tokens:
            # Only a paused member may change its connection: any other may have missed frames.
            node = self._paused_tokens.get(registration.token)
            if node is None:
                self._unplaced[connection] = registration
                return
            member = self.members[node]
            del self._nodes[member.connection]
            member.connection, self._nodes[connection] = connection, node
        if node is not None:
            self._greeted.add(node)

    def _check_due(self, idle: bool) -> float | None:
        """If it is time to look after the agents: the seconds waited since the last look.

        A longer gap than a second means that we were suspended, which is not the agents' doing.
        """
        now = time.monotonic()
        if not idle and now - self._checked_at <= self._launcher.check_interval_s:
            return None
        waited_s, self._checked_at = now - self._checked_at, now
        return min(waited_s, 1.0)

    def _check_members(self) -> None:
        self._check_interrupt()
        now, troubles = self._checked_at, self._launcher.troubles()
        for node, member in list(self.members.items()):
            trouble = troubles.get(member.registration.name)
            paused = member.registration.token in self._paused_tokens
            if trouble is None:
                member.stopped_since = None
                if paused or not self._launcher.probe or self.send(node, Ping()):
                    continue
                trouble = Trouble("kill", "its connection is gone")
            elif trouble.kind == "crash":
                raise self._crashed(node, trouble.detail)
            elif trouble.kind == "stop":
                if paused:
                    continue
                member.stopped_since = member.stopped_since or now
                if now - member.stopped_since < self._launcher.stop_patience_s:
                    continue
            else:
                self._dead_tokens.add(member.registration.token)
            self._remove(node)
            self._losses.append((node, Loss(trouble, member.registration.name)))

    def _check_starters(self, vacant: set[int], waited_s: float) -> None:
        troubles, relaunched = self._launcher.troubles(), False
        for node in vacant:
            if trouble := troubles.get(self._names.get(node, "")):
                if trouble.kind == "crash":
                    raise self._crashed(node, trouble.detail)
                self.kill(node)
                self._launch(node)
                relaunched = True
        if waited_s >= self._launcher.join_timeout_s and not relaunched:
            raise RunError(
                f"{len(vacant)} of the {self._world.mesh.nodes} agents that the scenario needs "
                f"{'is' if len(vacant) == 1 else 'are'} missing after {waited_s:.0f} s"
                f"{self._launcher.missing_hint()}"
            )

    def _remove(self, node: int) -> Member:
        member = self.members.pop(node)
        self._former[member.connection] = self._nodes.pop(member.connection)
        self._paused_tokens.pop(member.registration.token, None)
        return member

    def _crashed(self, node: int, detail: str) -> RunError:
        cause, *quoted = detail.splitlines()
        name = self._world.names[node]
        return RunError(
            f"the agent of node {name!r} ({self._names[node]}) crashed with {cause}"
            + (". The end of its standard error:" if quoted else "")
            + "".join(f"\n    {line}" for line in quoted[-QUOTED_LINES:])
        )
