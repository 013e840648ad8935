"""The scenario: everything that decides a run's outcome."""

import math
import os
from collections.abc import Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PrivateAttr,
    ValidationError,
    field_validator,
    model_validator,
)

from coordinator.formats.topology_keys import Topology
from coordinator.inputs import edition, limits
from coordinator.inputs.errors import InputError
from coordinator.inputs.schema import File, Listed, Table, Word, explain
from coordinator.inputs.text import naming
from coordinator.inputs.toml import set_key
from coordinator.inputs.values import as_path, shown
from coordinator.world.other_inputs import is_stored, read_scenario_keys
from coordinator.world.settings.control import Control
from coordinator.world.settings.fault import Fault
from coordinator.world.settings.mobility import Mobility
from coordinator.world.settings.radio import Radio
from coordinator.world.settings.scheduler import Scheduling
from coordinator.world.settings.traffic import SinkTable, Traffic, name_flow
from coordinator.world.topology.earlier_defaults import earlier_defaults
from node_agent.protocol.rule_names import Backlog, Bias, Selection

FORMAT = 1
URGENCY = 128
INTERFERENCE_RANGE = 1.0
SLOWEST_MBPS = 6.0
"""That of 802.11a, for a scenario without `[radio]`."""


def _channels(value: object) -> object:
    if isinstance(value, str) and value.strip():
        return value.strip().lower()
    if value is not None and not (type(value) is int and 1 <= value <= limits.MAX_CHANNELS):
        raise ValueError(
            'should be the name of a link attribute, such as "channel", or a number of channels '
            f"from 1 to {limits.MAX_CHANNELS} (got {shown(value)})"
        )
    return value


class Interference(Table):
    model: Annotated[Literal["interface", "range", "neighbors"], Word] | None = None
    range: Annotated[float, Field(ge=0, le=1e6)] | None = None
    """Setting it asks for the model `range`, where the mesh has the positions for that."""
    channels: Annotated[str | int | None, BeforeValidator(_channels)] = None
    """The link attribute that has each link's channel, or how many channels to assign."""

    @property
    def reach(self) -> float:
        """The range, in median link lengths."""
        return INTERFERENCE_RANGE if self.range is None else self.range


class Channel(Table):
    model: Annotated[Literal["shadowing", "pathloss", "trace"], Word] = "shadowing"
    file: File | None = None
    sigma: float = Field(default=2.0, ge=0, le=1000)
    exponent: float = Field(default=3.0, gt=0, le=10)
    snr_db: float = Field(default=15.0, ge=-50, le=200)
    sigma_db: float = Field(default=4.0, ge=0, le=30)
    correlation: float = Field(default=0.9, ge=0, le=1)
    packets_per_bit: float = Field(default=5.0, gt=0, le=10_000)
    max_rate: int = Field(default=42, ge=1, le=limits.MAX_RATE)

    @model_validator(mode="after")
    def _trace_has_its_file(self) -> Self:
        if self.model == "trace" and self.file is None:
            raise ValueError('model = "trace" needs file, a table of slot,source,target,rate')
        if self.model != "trace" and self.file is not None:
            raise ValueError('file is a rate trace, and needs model = "trace"')
        return self


class Routing(Table):
    selection: Annotated[Selection, Word] = "maxu"
    bias: Annotated[Bias, Word] = "rate"
    weights: File | None = None
    """A table of each link's weight, in the place of `bias`."""
    backlog: Annotated[Backlog, Word] = "length"
    urgency: Annotated[int, Field(ge=1, le=2**20)] | None = None
    """None stands for `URGENCY`."""
    policy: Annotated[File | None, BeforeValidator(lambda name: None if name == "" else name)] = (
        None
    )

    @model_validator(mode="after")
    def _paths_have_weight(self) -> Self:
        if self.selection == "shortest-path" and self.bias == "none":
            raise ValueError('selection = "shortest-path" needs link weights, so not bias = "none"')
        return self


class Healing(Table):
    enabled: bool = True
    silent_slots: int = Field(default=3, ge=1, le=limits.MAX_SLOTS)
    instant: bool | None = None

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if self.instant and not self.enabled:
            raise ValueError("instant = true is a way to heal; remove it, or enabled = false")
        return self

    @property
    def patience(self) -> int | None:
        """After how many silent slots agents give a neighbor up, if they ever do."""
        return self.silent_slots if self.enabled and not self.instant else None


class Churn(Table):
    slots_to_failure: float = Field(ge=1)
    slots_to_repair: float = Field(ge=1)


class Overhead(Table):
    header_bytes: int = Field(default=28, ge=0, le=10_000)
    control_mbps: Annotated[float, Field(ge=0.001)] | None = None
    """None stands for `Scenario.slowest_mbps`."""
    preamble_us: float = Field(default=0.0, ge=0, le=1e6)


class Ip(Table):
    """With this table, agents learn the way to every node, as programs may send to any."""

    resequence_ms: float = Field(default=500.0, ge=0, le=60_000)
    urgent_pps: float = Field(default=75.0, ge=0, le=1e6)
    """The most urgent packets that one node's programs send in a second."""
    link_layer: bool | None = None
    """Packets then go only to neighbors, and bpmesh routes nothing."""
    broadcasts: File | None = None
    """Under the link layer, a record of the programs' broadcasts."""


class Scenario(Table):
    """A run's settings. Each table is a dict with the keys that a scenario file has.

    Wrong keys, types and values raise `InputError`.
    """

    format: int = FORMAT
    slots: int = Field(default=1000, ge=1, le=limits.MAX_SLOTS)
    seed: int = Field(default=1, ge=0, lt=2**63)
    slot_ms: float = Field(default=10.0, ge=0.001, le=1e9)
    period_slots: Annotated[int, Field(ge=1, le=limits.MAX_PERIOD_SLOTS)] | None = None
    """Links' rates, fades, traffic, traces and churn count in periods of so many slots."""
    packet_bytes: int = Field(default=1500, ge=1, le=10**9)
    encoding: str | None = None
    """The code page of input files that are not Unicode."""
    readers: int = Field(default=edition.LATEST, ge=edition.FIRST, le=edition.LATEST)
    """The edition of the rules by which input files are read."""
    topology: Topology = Topology()
    interference: Interference = Interference()
    channel: Channel = Channel()
    radio: Radio | None = None
    traffic: Traffic = Traffic()
    sinks: SinkTable | None = None
    routing: Routing = Routing()
    scheduler: Scheduling | None = None
    healing: Healing = Healing()
    overhead: Overhead = Overhead()
    control: Control | None = None
    mobility: Mobility | None = None
    ip: Ip | None = None
    churn: Churn | None = None
    faults: Annotated[list[Fault], Listed] = Field(default_factory=list)

    _origin: Path | None = PrivateAttr(None)
    _foreign_policy: Path | None = PrivateAttr(None)
    """The policy that a file named, and not the user."""

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise InputError(name_flow(explain(error), keys)) from None

    @field_validator("format")
    @classmethod
    def _known_format(cls, value: int) -> int:
        if value != FORMAT:
            raise ValueError(f"this bpmesh reads format {FORMAT}, not {value}")
        return value

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, value: str | None) -> str | None:
        try:
            "a".encode(value or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f"{value!r} is not a known encoding, such as cp1251 or gbk") from None
        return value

    @model_validator(mode="after")
    def _range_has_nodes_to_link(self) -> Self:
        topology = self.topology
        if topology.range and not (self.mobility or topology.file or topology.graph):
            raise ValueError(
                "topology: range links nodes by their positions, and needs file or [mobility]"
            )
        return self

    @model_validator(mode="after")
    def _radio_fits(self) -> Self:
        if self.radio is None:
            return self
        if self.channel.model_dump() != Channel().model_dump():
            raise ValueError("channel: [radio] gives the links their rates; remove one of the two")
        packets = self.radio.packets(self.period_ms, self.packet_bytes)
        slowest = self.radio.rates[0]
        if not packets[0]:
            least_ms = math.ceil(8 * self.packet_bytes / slowest[0]) / 1000
            raise ValueError(
                f"slot_ms: {self.slot_ms:g} ms are too short for one packet of "
                f"{self.packet_bytes:,} bytes at {slowest[0]:g} Mbit/s, the slowest step; "
                f"set slot_ms to {least_ms:g} or more, or lower packet_bytes"
            )
        if packets[-1] > limits.MAX_RATE:
            raise ValueError(
                f"slot_ms: the fastest of radio.rates makes {packets[-1]:,} packets in a slot, and "
                f"the limit is {limits.MAX_RATE:,}; lower slot_ms"
            )
        return self

    @model_validator(mode="after")
    def _window_fits(self) -> Self:
        if self.scheduler and self.scheduler.contention_us >= 1000 * self.slot_ms:
            raise ValueError(
                f"scheduler.window_us: {self.scheduler.contention_us:g} µs leave nothing of a slot "
                f"of {self.slot_ms:g} ms; lower it, or raise slot_ms"
            )
        return self

    @property
    def link_layer(self) -> bool:
        return bool(self.ip and self.ip.link_layer)

    @property
    def failures_are_usual(self) -> bool:
        return self.radio is not None or bool(self.scheduler and self.scheduler.has_hidden_senders)

    @property
    def slowest_mbps(self) -> float:
        """The bit rate that every neighbor can receive."""
        return max(self.radio.rates[0][0], 0.001) if self.radio else SLOWEST_MBPS

    @property
    def control_mbps(self) -> float:
        """The bit rate of control frames and broadcasts."""
        return self.overhead.control_mbps or self.slowest_mbps

    @property
    def period(self) -> int:
        return self.period_slots or 1

    @property
    def period_ms(self) -> float:
        return self.slot_ms * self.period

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Scenario":
        """Read a scenario file, or the one in a run folder. Paths in it are relative to it."""
        scenario = cls.from_keys(*(found := read_scenario_keys(as_path(path, "scenario"))))
        return _as_when_stored(scenario) if is_stored(found[1]) else scenario

    @classmethod
    def from_keys(cls, keys: dict[str, Any], origin: Path) -> "Scenario":
        """The scenario that `keys` would be if they stood in the file `origin`."""
        with naming(origin):
            scenario = cls(**keys)
        scenario = scenario.replace({key: origin.parent / file for key, file in scenario.files()})
        scenario._origin, scenario._foreign_policy = origin, scenario.routing.policy
        return scenario

    def replace(self, changes: dict[str, Any]) -> "Scenario":
        """A copy with other values for dotted keys, such as `{"routing.bias": "hops"}`."""
        if not isinstance(changes, Mapping) or not all(isinstance(key, str) for key in changes):
            raise InputError(f"changes: should be a dict of dotted keys (got {shown(changes)})")
        keys = _plain(self)
        for key, value in changes.items():
            set_key(keys, key, value)
        scenario = Scenario(**keys)
        scenario._origin = self._origin
        if "routing.policy" not in changes:
            scenario._foreign_policy = self._foreign_policy
        return scenario

    def __repr__(self) -> str:
        keys = self.model_dump(mode="json", exclude_defaults=True)
        return f"Scenario({', '.join(f'{key}={value!r:.300}' for key, value in keys.items())})"

    __str__ = __repr__

    def files(self) -> list[tuple[str, Path]]:
        """The input files, each with its dotted key."""
        return [
            (f"{name}.{key}", value)
            for name, table in self
            if isinstance(table, Table)
            for key, value in table
            if isinstance(value, Path)
        ]

    def error(self, place: str, cause: str) -> InputError:
        """An error about one of this scenario's keys, naming the file that it came from."""
        return InputError(f"{self._origin}: " * (self._origin is not None) + f"{place}: {cause}")

    def naming(self, place: str | Path) -> AbstractContextManager[None]:
        """Put one of this scenario's keys, or one of its files, before errors inside the block."""
        own_file = isinstance(place, Path) or self._origin is None
        return naming(place if own_file else f"{self._origin}: {place}")


def _as_when_stored(scenario: Scenario) -> Scenario:
    """Stored scenarios spell out `readers` and `wires`, so one that lacks either is older."""
    if "readers" not in scenario.model_fields_set and scenario.files():
        scenario = scenario.replace({"readers": edition.FIRST})
    topology, channels = scenario.topology, scenario.interference.channels
    if topology.file and topology.wires is None and not scenario.mobility:
        keys = earlier_defaults(topology, channels, scenario.encoding, scenario.readers)
        scenario = scenario.replace(keys)
    return scenario


def is_from_folder(scenario: Scenario) -> bool:
    """Whether it was read from a folder of results, which spells out keys that nobody chose."""
    return scenario._origin is not None and is_stored(scenario._origin)


def origin(scenario: Scenario) -> Path | None:
    """The file that it was read from, before any changes."""
    return scenario._origin


def needs_consent(scenario: Scenario) -> bool:
    policy = scenario.routing.policy
    return policy is not None and policy == scenario._foreign_policy


def _plain(table: Table) -> dict[str, Any]:
    """The keys that were given, as nested dicts."""
    given = {key: value for key, value in table if key in table.model_fields_set}
    return {key: _plain(val) if isinstance(val, Table) else val for key, val in given.items()}
