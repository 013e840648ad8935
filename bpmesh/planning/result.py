"""What `capacity` gives: the schema of `capacity.json`."""

import os
from pathlib import Path

from pydantic import Field

from bpmesh.displays import capacity_html
from coordinator.inputs.errors import InputError
from coordinator.inputs.values import as_path
from coordinator.results.result import read_record
from coordinator.results.summary import Record, Status

FORMAT = 1
FILE = "capacity.json"


class Load(Record):
    """Of all flows together."""

    packets_per_slot: float
    mbps: float


class Loads(Record):
    scenario: Load
    bound: Load
    sustained: Load


class BindingLink(Record):
    """A link of a binding clique, named in the direction in which it sends more."""

    source: str
    target: str
    channel: str | None = None
    """None where all links share one. Each direction of a wire, `wired`, counts by itself."""
    rate: float
    price: float
    """The dual prices of its cliques. Those of all cliques sum to 1."""
    airtime: float
    """The share of the time in which it sends at the bound, in either direction."""
    share: float
    """Of the bottleneck: price × airtime, which sums to 1 over all links."""


class Trial(Record):
    """One load on the fast engine. Packets are per slot, in the second half of its slots."""

    factor: float
    slots: int | None = None
    """None in a folder of a release whose trials all had `trial_slots`."""
    offered: float
    delivered: float
    sustained: bool
    growing: list[str]
    """The flows whose undelivered packets grew, the worst first."""
    overflowed: bool = False
    """It was not sustained, and `traffic.buffer` refused most of what was missing."""
    dropped: bool = False
    """The same, where it was `traffic.relay_buffer` that dropped them."""

    @property
    def verdict(self) -> str:
        if self.overflowed or self.dropped:
            return "packets refused" if self.overflowed else "packets dropped"
        return "queues steady" if self.sustained else "queues growing"


class Delay(Record):
    """Of the packets that a run at a share of the sustained load delivered in its second half."""

    share: float
    factor: float
    delivered: float
    """As a share of the new packets."""
    mean_ms: float
    p95_ms: float
    worst_flow: str
    worst_p95_ms: float
    urgent_p95_ms: float | None
    """Of the urgent packets, if there were any."""


class CapacityResult(Record):
    """How much of a scenario's traffic its mesh can carry, and where it chokes."""

    format: int = FORMAT
    status: Status = "complete"
    """If the search is not complete, more than `sustained` may be sustained."""
    bound: float
    """No scheme carries a greater factor on the scenario's rates, if links do not fade."""
    exact: bool
    """False where `bound` is a looser one, for too many cliques or too little time."""
    sustained: float
    """The greatest factor at which the scenario's scheme kept its queues from growing."""
    load: Loads
    bottleneck: list[BindingLink]
    trials: list[Trial]
    delays: list[Delay] = Field(default_factory=list)
    trial_slots: int
    """The length of the trial that sustained the most."""
    selection: str
    bias: str
    protocol: str | None
    """Of `[control]`, if the scenario has that table."""
    charge: bool
    """Whether control was paid for, in either way."""
    charge_minislots: bool = False
    """What was paid for was the mini-slots, and not the airtime."""
    scheduler: str = "lgs"
    window_share: float = 0.0
    """What contention takes from every slot, in the bound as in the trials."""
    radio: bool = False
    """Under `[radio]`, the bound is that of the sensed conflicts, and not of SINR."""
    seed: int
    nodes: int
    links: int
    flows: int
    warnings: list[str]
    versions: dict[str, str]
    folder: Path | None = Field(default=None, exclude=True)
    """Where it is stored, if it is."""

    def __repr__(self) -> str:
        early, least = ("", "") if self.status == "complete" else (f" {self.status}", "at least ")
        return (
            f"<CapacityResult{early}: bound {self.bound:.3g}, sustained {least}"
            f"{self.sustained:.3g} by {self.selection}; {self.nodes:,} nodes, {self.flows:,} flows>"
        )

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return capacity_html(self.model_dump())

    @classmethod
    def open(cls, folder: str | os.PathLike[str]) -> "CapacityResult":
        """Read a capacity's folder, whatever its status."""
        path = as_path(folder, "folder")
        if not os.path.isfile(file := path / FILE):
            raise InputError(f"{path}: is not the folder of a capacity: it has no {FILE}")
        return read_record(file, cls, FORMAT).model_copy(update={"folder": path})


def scenario_in(path: Path) -> Path:
    """The scenario of a capacity's folder. Any other path stays as it is."""
    return path / "scenario.toml" if os.path.isfile(path / FILE) else path
