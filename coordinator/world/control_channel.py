"""The control channel's settings as engines use them, and who can hear whom on it."""

from dataclasses import dataclass

from coordinator.world.scenario import Scenario
from coordinator.world.settings.control import Control
from coordinator.world.world import World
from node_agent.protocol.draws import Unheard, slot_key

SHARE = 1 << 20
"""A slot has this many parts, and airtime is charged in whole parts."""
MOST_DEBT = 1 << 50
"""The cap on the airtime that a node owes: more parts than any run has."""


@dataclass(frozen=True)
class ControlChannel:
    protocol: str
    bids: int | None
    rounds: int | None
    hello_slots: int
    tolerance: int
    bundle: bool
    compact: bool
    silent_losers: bool
    loss: float
    charge: bool
    slots_per_byte: float
    slots_per_frame: float

    @classmethod
    def of(cls, scenario: Scenario) -> "ControlChannel":
        keys = (scenario.control or Control()).filled_in()
        keys |= {key: None for key in ("bids", "rounds") if keys[key] == "all"}
        slot_us, overhead = 1000 * scenario.slot_ms, scenario.overhead
        return cls(
            **keys,
            slots_per_byte=8 / (overhead.control_mbps * slot_us),
            slots_per_frame=overhead.preamble_us / slot_us,
        )

    @property
    def reports_may_lack(self) -> bool:
        """Whether a slot can pass without a peer's report.

        A node may then send to a neighbor that is gone, or together with a rival.
        """
        return self.hello_slots > 1 or self.loss > 0

    @property
    def lets_sleep(self) -> bool:
        """Whether idle agents skip slots. Not under `paper`, which is run to count its messages."""
        return self.protocol == "lean" and self.reports_may_lack

    def chance(self, hops: int) -> float:
        """Of hearing a node that is so many hops away."""
        return (1 - self.loss) ** hops


def _hops_to_peers(world: World) -> list[dict[int, int]]:
    """For each node, the fewest hops to each of its peers in the whole mesh."""
    neighbors, tables = world.mesh.neighbors, []
    for node, peers in enumerate(world.peers):
        table: dict[int, int] = {}
        seen, frontier, hops = {node}, {node}, 0
        while len(table) < len(peers):
            hops += 1
            frontier = {other for one in frontier for other in neighbors[one]} - seen
            seen |= frontier
            # A rival in another piece of the mesh counts as one hop beyond this piece's last node.
            table |= dict.fromkeys(frontier & peers if frontier else peers - seen, hops)
        tables.append(table)
    return tables


class Hearing:
    """Who hears whom, where frames are lost."""

    def __init__(self, world: World) -> None:
        channel = ControlChannel.of(world.scenario)
        self.chances = [
            {peer: channel.chance(hops) for peer, hops in table.items()}
            for table in _hops_to_peers(world)
        ]
        """For each node, its chance of hearing each peer in a slot."""
        self._seed = world.scenario.seed

    def faded(self, slot: int, receiver: int) -> Unheard:
        return Unheard(slot_key(self._seed, slot), receiver, self.chances[receiver])
