"""The mesh that the study runs on: random ones, or the user's own."""

from typing import Any, NamedTuple

import networkx as nx

from bpmesh.engines import prepare
from coordinator.world.mesh import Mesh
from coordinator.world.scenario import Scenario

NODES = 40
GATEWAYS = "gateways"
SLOTS, QUICK_SLOTS = 6000, 3000
SLOT_MS: float = Scenario.model_fields["slot_ms"].default
PACKET_BYTES: int = Scenario.model_fields["packet_bytes"].default
"""The study takes neither from the user's scenario."""
_OF_THE_MESH = ("encoding", "readers", "topology", "radio", "interference", "sinks", "overhead")


class Setting(NamedTuple):
    keys: dict[str, Any]
    """Those of a scenario, dotted."""
    nodes: int
    is_usual: bool
    """Whether the user has left the mesh to us."""
    sink: str
    gateways: tuple[str, ...]
    caller: str
    scale: float
    notes: list[str]


def setting_of(given: Scenario, slots: int) -> Setting:
    """Of `given`, only the mesh, its radio, its first sink and `traffic.scale` count."""
    own = given.model_dump(mode="json", exclude_defaults=True)
    own.pop("format", None)
    scale = own.get("traffic", {}).pop("scale", 1)
    if scale < 0.001:
        raise given.error("traffic.scale", "leaves the study no traffic; use 0.001 or more")
    notes = [
        f"{name} has no effect, as the study takes only a mesh, its radio and its gateways; "
        "remove it, or use `bpmesh compare --wifi`"
        for name, value in own.items()
        if name not in _OF_THE_MESH and value != {}
    ]
    keys: dict[str, Any] = {"radio": {}, "slots": slots}
    for name in (name for name in _OF_THE_MESH if name in own):
        is_table = isinstance(own[name], dict)
        keys |= {f"{name}.{k}": v for k, v in own[name].items()} if is_table else {name: own[name]}
    topology = given.topology
    is_random = not (topology.file or topology.shape or (given.radio and given.radio.file))
    is_usual = is_random and "nodes" not in topology.model_fields_set
    if is_random:
        keys["topology.nodes"] = NODES if is_usual else topology.nodes or NODES
    world = prepare(Scenario().replace(keys), "fast")
    mesh = world.mesh
    notes += mesh.notes

    sink, members = next(iter(world.sinks.items()), (GATEWAYS, ()))
    gateways = tuple(mesh.ids[node] for node in members) or mesh.uplinks
    if not gateways and is_random:  # Nodes are placed at random, so the first are as good as any.
        gateways = mesh.ids[: max(1, mesh.nodes // 20)]
    elif not gateways:
        gateways = (mesh.ids[min(nx.barycenter(_graph(mesh)))],)
        notes.append(
            f"the mesh has no gateway, so its most central node {gateways[0]!r} is taken for one; "
            f'to name yours, add --set \'sinks.{sink}=["A", "B"]\''
        )
    if not members:
        while sink in mesh.index:
            sink += "_"
        keys[f"sinks.{sink}"] = list(gateways)
    if len(gateways) == mesh.nodes:
        raise given.error(f"sinks.{sink}", "every node is a gateway; list fewer in this key")
    others = [name for name in mesh.ids if name not in gateways]
    if not is_random:
        hops = nx.multi_source_dijkstra_path_length(_graph(mesh), {*map(mesh.index.get, gateways)})
        others.sort(key=lambda name: hops[mesh.index[name]])
    caller = others[len(others) // 2]
    return Setting(keys, mesh.nodes, is_usual, sink, gateways, caller, scale, notes)


def _graph(mesh: Mesh) -> Any:
    return nx.Graph(mesh.undirected[0].tolist())
