"""What a device knows at birth: its own links, and which other links conflict with them."""

from coordinator.world.control_channel import ControlChannel, Hearing
from coordinator.world.world import World
from node_agent.protocol.orders import ControlLoss, Link, Protocol, Welcome

_SPARE_ROUNDS = 4


def setup_slots(nodes: int) -> range:
    """The numbers of the rounds in which agents may trade distances before slot 0."""
    return range(-nodes - _SPARE_ROUNDS, 0)


def welcomes(world: World) -> list[Welcome]:
    """Each node's welcome. r̄ and r_max are settings of the mesh, like a reference bandwidth."""
    mesh, scenario = world.mesh, world.scenario
    links: list[list[Link]] = [[] for _ in mesh.ids]
    for (source, target), rate, rivals in zip(
        mesh.link_index, mesh.rate.tolist(), world.rivals, strict=True
    ):
        links[source].append(Link(target, rate, world.near.zone(source, target), rivals))

    takes: list[set[int]] = [set() for _ in mesh.ids]
    for destination, members in world.destinations.items():
        for member in members:
            takes[member].add(destination)
    control = ControlChannel.of(scenario)
    chances = Hearing(world).chances if control.loss else None
    settings = (
        world.rules.selection,
        world.rules.bias,
        world.mean_rate,
        world.max_rate,
        scenario.healing.silent_slots if scenario.healing.enabled else None,
        Protocol(*(getattr(control, key) for key in Protocol.__struct_fields__)),
    )
    return [
        Welcome(
            node,
            links[node],
            frozenset(mesh.neighbors[node]),
            frozenset(takes[node]),
            *settings,
            ControlLoss(scenario.seed, chances[node]) if chances else None,
            scenario.traffic.buffer,
            world.rules.backlog,
            world.policy_file,
            moves=world.motion is not None,
        )
        for node in range(mesh.nodes)
    ]
