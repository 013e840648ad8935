"""The scenario: everything that decides a run's outcome.

`Scenario` mirrors a scenario file. Each TOML table is a frozen `Table`, whose fields are its keys
with their defaults and bounds, and whose validators check the keys against each other.
`docs/keys.md` says what the keys mean.

Where a default depends on the mesh, as that of `interference.model` does, it is None here, and
`coordinator.world.building.build_world` settles it.
"""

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
from coordinator.inputs import limits
from coordinator.inputs.errors import InputError
from coordinator.inputs.schema import File, Listed, Table, Word, explain
from coordinator.inputs.text import naming
from coordinator.inputs.toml import set_key
from coordinator.inputs.values import as_path, shown
from coordinator.scenario.control import Control
from coordinator.scenario.earlier_defaults import earlier_defaults, earlier_window
from coordinator.scenario.fault import Fault
from coordinator.scenario.mobility import Mobility
from coordinator.scenario.other_inputs import is_stored, read_scenario_keys
from coordinator.scenario.radio import Radio
from coordinator.scenario.routing import Routing
from coordinator.scenario.scheduler import Scheduling
from coordinator.scenario.traffic import SinkTable, Traffic, name_flow

FORMAT = 1
"""The version of the scenario format."""
INTERFERENCE_RANGE = 1.0
"""The default of `interference.range`, in median link lengths."""
SLOWEST_MBPS = 6.0
"""The slowest bit rate of 802.11a, which a scenario without `[radio]` assumes."""

Preset = Literal["guided", "wifi"]


def _attribute_or_count(value: object) -> object:
    if isinstance(value, str) and value.strip():
        return value.strip().lower()
    if value is not None and not (type(value) is int and 1 <= value <= limits.MAX_CHANNELS):
        raise ValueError(
            'should be the name of a link attribute, such as "channel", or a number of channels '
            f"from 1 to {limits.MAX_CHANNELS} (got {shown(value)})"
        )
    return value


class Interference(Table):
    """`[interference]`: which links cannot send in the same slot."""

    model: Annotated[Literal["interface", "range", "neighbors"], Word] | None = None
    range: Annotated[float, Field(ge=0, le=1e6)] | None = None
    """Setting it asks for the model `range`, where the mesh has the positions for that."""
    channels: Annotated[str | int | None, BeforeValidator(_attribute_or_count)] = None
    """The link attribute that has each link's channel, or how many channels to assign."""

    @property
    def reach(self) -> float:
        """The range, in median link lengths."""
        return INTERFERENCE_RANGE if self.range is None else self.range


class Channel(Table):
    """`[channel]`: how a link's rate varies from slot to slot, without `[radio]`."""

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


class Healing(Table):
    """`[healing]`: how agents notice a lost neighbor, and repair their routes."""

    enabled: bool = True
    silent_slots: int = Field(default=3, ge=1, le=limits.MAX_SLOTS)
    instant: bool | None = None
    """Whether routes are right at once after a change, at no cost in time or frames."""

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if self.instant and not self.enabled:
            raise ValueError("instant = true is a way to heal; remove it, or enabled = false")
        return self

    @property
    def patience(self) -> int | None:
        """After how many silent slots agents give a neighbor up. None if they never do."""
        return self.silent_slots if self.enabled and not self.instant else None


class Churn(Table):
    """`[churn]`: nodes die and restart at random, after these mean times."""

    slots_to_failure: float = Field(ge=1)
    slots_to_repair: float = Field(ge=1)


class Overhead(Table):
    """`[overhead]`: what a control frame costs on the air."""

    header_bytes: int = Field(default=28, ge=0, le=10_000)
    control_mbps: Annotated[float, Field(ge=0.001)] | None = None
    """The bit rate of control frames. None means `Scenario.slowest_mbps`."""
    preamble_us: float = Field(default=0.0, ge=0, le=1e6)


class Ip(Table):
    """`[ip]`: the mesh carries the packets of real programs.

    With this table, agents learn the way to every node, as programs may send to any.
    """

    resequence_ms: float = Field(default=500.0, ge=0, le=60_000)
    urgent_pps: float = Field(default=75.0, ge=0, le=1e6)
    """The most urgent packets that one node's programs send in a second."""
    link_layer: bool | None = None
    """Whether packets go only to neighbors, so that programs route and bpmesh does not."""
    broadcasts: File | None = None
    """Under the link layer, a record of the programs' broadcasts."""


class Scenario(Table):
    """A run's settings. Each table is given as a dict with the keys that a scenario file has.

    Wrong keys, types and values raise `InputError`. A scenario never changes: `replace` makes
    another.
    """

    format: int = FORMAT
    preset: Annotated[Preset, Word] | None = None
    """A protocol whose keys fill those that are left open. `build_world` applies it."""
    slots: int = Field(default=1000, ge=1, le=limits.MAX_SLOTS)
    seed: int = Field(default=1, ge=0, lt=2**63)
    slot_ms: float = Field(default=10.0, ge=0.001, le=1e9)
    period_slots: Annotated[int, Field(ge=1, le=limits.MAX_PERIOD_SLOTS)] | None = None
    """Links' rates, fades, traffic, traces and churn count in periods of so many slots."""
    packet_bytes: int = Field(default=1500, ge=1, le=10**9)
    encoding: str | None = None
    """The code page of input files that are not Unicode."""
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
    """The file that the scenario was read from, for messages."""
    _policy_from_file: Path | None = PrivateAttr(None)
    """The policy that this file named. It needs consent, unlike one that the user names."""

    def __init__(self, /, **keys: Any) -> None:
        try:
            super().__init__(**keys)
        except ValidationError as error:
            raise InputError(name_flow(explain(error), keys)) from None

    @model_validator(mode="before")
    @classmethod
    def _drop_retired_keys(cls, keys: Any) -> Any:
        """Scenarios that 0.2.0 stored hold the key `readers`, which chooses nothing."""
        if not isinstance(keys, dict):
            return keys
        return {key: value for key, value in keys.items() if key != "readers"}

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
        slowest_mbps = self.radio.rates[0][0]
        if not packets[0]:
            least_ms = math.ceil(8 * self.packet_bytes / slowest_mbps) / 1000
            raise ValueError(
                f"slot_ms: {self.slot_ms:g} ms are too short for one packet of "
                f"{self.packet_bytes:,} bytes at {slowest_mbps:g} Mbit/s, the slowest step; "
                f"set slot_ms to {least_ms:g} or more, or lower packet_bytes"
            )
        if packets[-1] > limits.MAX_RATE:
            raise ValueError(
                f"slot_ms: the fastest of radio.rates makes {packets[-1]:,} packets in a slot, and "
                f"the limit is {limits.MAX_RATE:,}; lower slot_ms"
            )
        return self

    @model_validator(mode="after")
    def _holders_are_sensed(self) -> Self:
        # A preset may yet choose the scheduler.
        if self.scheduler and self.hold_slots > 1 and not (self.scheduler.senses or self.preset):
            raise ValueError(
                "scheduler.hold_slots: needs carrier sense, as lgs schedules each slot anew; set "
                'scheduler.model = "backoff" or "csma", or remove hold_slots'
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
        """Whether programs do the routing, and the mesh only carries frames to neighbors."""
        return bool(self.ip and self.ip.link_layer)

    @property
    def failures_are_usual(self) -> bool:
        """Whether transmissions can fail even though the schedule has no conflict."""
        return self.radio is not None or bool(self.scheduler and self.scheduler.has_hidden_senders)

    @property
    def hold_slots(self) -> int:
        """For how many slots a link may keep the air. It is usually 1."""
        return self.scheduler.longest_hold if self.scheduler else 1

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
        """How many slots make one period of rates, traffic and churn. It is usually 1."""
        return self.period_slots or 1

    @property
    def periods(self) -> int:
        """The run's length in periods, of which the last may be unfinished."""
        return -(-self.slots // self.period)

    @property
    def period_ms(self) -> float:
        return self.slot_ms * self.period

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Scenario":
        """Read a scenario file, or the one in a run folder. Paths in it are relative to it."""
        keys, file = read_scenario_keys(as_path(path, "scenario"))
        scenario = cls.from_keys(keys, file)
        return _with_earlier_defaults(scenario) if is_stored(file) else scenario

    @classmethod
    def from_keys(cls, keys: dict[str, Any], origin: Path) -> "Scenario":
        """Return the scenario that `keys` would be if they stood in the file `origin`."""
        with naming(origin):
            scenario = cls(**keys)
        scenario = scenario.replace({key: origin.parent / file for key, file in scenario.files()})
        scenario._origin = origin
        scenario._policy_from_file = scenario.routing.policy
        return scenario

    def replace(self, changes: dict[str, Any]) -> "Scenario":
        """Return a copy with other values for dotted keys, such as `{"routing.bias": "hops"}`."""
        if not isinstance(changes, Mapping) or not all(isinstance(key, str) for key in changes):
            raise InputError(f"changes: should be a dict of dotted keys (got {shown(changes)})")
        keys = _given_keys(self)
        for key, value in changes.items():
            set_key(keys, key, value)
        if self.routing.params and not changes.get("routing.policy", True):
            set_key(keys, "routing.params", None)  # They go with their policy.
        scenario = Scenario(**keys)
        scenario._origin = self._origin
        if "routing.policy" not in changes:
            scenario._policy_from_file = self._policy_from_file
        return scenario

    def __repr__(self) -> str:
        keys = self.model_dump(mode="json", exclude_defaults=True)
        arguments = ", ".join(f"{key}={value!r:.300}" for key, value in keys.items())
        return f"Scenario({arguments})"

    __str__ = __repr__

    def files(self) -> list[tuple[str, Path]]:
        """Return the input files, each with its dotted key."""
        return [
            (f"{name}.{key}", value)
            for name, table in self
            if isinstance(table, Table)
            for key, value in table
            if isinstance(value, Path)
        ]

    def error(self, place: str, cause: str) -> InputError:
        """Return an error about one of this scenario's keys, naming the file that it came from."""
        return InputError(f"{self._with_origin(place)}: {cause}")

    def naming(self, place: str | Path) -> AbstractContextManager[None]:
        """Put one of this scenario's keys, or one of its files, before errors inside the block."""
        return naming(place if isinstance(place, Path) else self._with_origin(place))

    def _with_origin(self, key: str) -> str:
        return key if self._origin is None else f"{self._origin}: {key}"


def _with_earlier_defaults(scenario: Scenario) -> Scenario:
    """Migrate a folder's scenario. Up to 0.2.0, folders did not spell out these keys."""
    if window := earlier_window(scenario.scheduler):
        scenario = scenario.replace(window)
    topology = scenario.topology
    if not topology.file or topology.wires is not None or scenario.mobility:
        return scenario
    keys = earlier_defaults(topology, scenario.interference.channels, scenario.encoding)
    return scenario.replace(keys)


def is_from_folder(scenario: Scenario) -> bool:
    """Whether it was read from a folder of results, which spells out keys that nobody chose."""
    return scenario._origin is not None and is_stored(scenario._origin)


def origin(scenario: Scenario) -> Path | None:
    """Return the file that the scenario was read from, even if keys were replaced since."""
    return scenario._origin


def needs_consent(scenario: Scenario) -> bool:
    """Whether the scenario would run the code of a policy that a file named, and not the user."""
    policy = scenario.routing.policy
    return policy is not None and policy == scenario._policy_from_file


def _given_keys(table: Table) -> dict[str, Any]:
    """Return the keys that were given, and not those left at their defaults, as nested dicts."""
    return {
        key: _given_keys(value) if isinstance(value, Table) else value
        for key, value in table
        if key in table.model_fields_set
    }
