"""The time to load a topology file in each format, and how it grows with ten times the nodes.

Times are CPU seconds, and include the drawing of 40 flows.
"""

import gc
import io
import json
import tempfile
import time
import timeit
from collections.abc import Callable, Iterable
from pathlib import Path

import networkx as nx
import openpyxl
from seeds import SEEDS, Figures, main, report

from coordinator.world.mesh import Mesh
from coordinator.world.scenario import Scenario
from coordinator.world.topology import read_topology
from coordinator.world.topology.export import WRITERS
from coordinator.world.world import build_world


def graph(mesh: Mesh) -> nx.Graph:
    return nx.Graph((f"n{one}", f"n{other}") for one, other in mesh.link_index)


def lines(generate: Callable[[nx.Graph], Iterable[str]]) -> Callable[[Mesh], bytes]:
    return lambda mesh: "\n".join(generate(graph(mesh))).encode()


def positions(mesh: Mesh) -> bytes:
    rows = enumerate(mesh.positions.tolist())
    return "".join(f"n{node} {x} {y}\n" for node, (x, y) in rows).encode()


def node_array(mesh: Mesh) -> bytes:
    rows = enumerate(mesh.positions.tolist())
    return json.dumps([{"mac": f"n{node}", "x": x, "y": y} for node, (x, y) in rows]).encode()


def dot(mesh: Mesh) -> bytes:
    links = "".join(
        f"n{one} -- n{other} [rate=20];\n" for one, other in mesh.undirected[0].tolist()
    )
    return f"graph {{\n{links}}}".encode()


def jsoninfo(mesh: Mesh) -> bytes:
    rows = [
        {"lastHopIP": f"n{one}", "destinationIP": f"n{other}", "tcEdgeCost": 1.5}
        for one, other in mesh.link_index
    ]
    return json.dumps({"topology": rows}).encode()


def txtinfo(mesh: Mesh) -> bytes:
    rows = "".join(f"n{other}\tn{one}\t1.0\t0.5\t2.0\n" for one, other in mesh.link_index)
    return f"Table: Topology\nDest. IP\tLast hop IP\tLQ\tNLQ\tCost\n{rows}".encode()


def batadv_vis(mesh: Mesh) -> bytes:
    nodes = [
        {"primary": node, "neighbors": [{"neighbor": other, "metric": "1.5"} for other in others]}
        for node, others in graph(mesh).adjacency()
    ]
    return json.dumps({"vis": nodes}).encode()


def hopglass(mesh: Mesh) -> bytes:
    links = [
        {"source": one, "target": other, "tq": 2} for one, other in mesh.undirected[0].tolist()
    ]
    nodes = [{"id": name} for name in mesh.ids]
    return json.dumps({"batadv": {"nodes": nodes, "links": links}}).encode()


def xlsx(mesh: Mesh) -> bytes:
    book, file = openpyxl.Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet()
    for row in (("source", "target"), *graph(mesh).edges):
        sheet.append(row)
    book.save(file)
    return file.getvalue()


FORMATS: dict[str, Callable[[Mesh], bytes]] = {
    **WRITERS,
    "gml": lines(nx.generate_gml),
    "edges": lines(nx.generate_edgelist),
    "positions": positions,
    "adjacency-list": lines(nx.generate_adjlist),
    "adjacency-json": lambda mesh: json.dumps(nx.adjacency_data(graph(mesh))).encode(),
    "node-array": node_array,
    "dot": dot,
    "gexf": lines(nx.generate_gexf),
    "olsr-jsoninfo": jsoninfo,
    "olsr-txtinfo": txtinfo,
    "batadv-vis": batadv_vis,
    "hopglass": hopglass,
    "xlsx": xlsx,
}


def random_mesh(nodes: int, seed: int) -> Mesh:
    return read_topology(Scenario(topology={"nodes": nodes}).topology, seed).mesh


def seconds(mesh: Mesh, write: Callable[[Mesh], bytes], loads: int = 1) -> float:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "mesh")
        file.write_bytes(write(mesh))
        radio_range = 1.0 if write in (positions, node_array) else None
        scenario = Scenario(topology={"file": file, "range": radio_range}, traffic={"flows": 40})
        return timeit.Timer(lambda: build_world(scenario), gc.enable, time.process_time).timeit(
            loads
        )


def import_readers() -> None:
    mesh = random_mesh(100, 1)
    for write in FORMATS.values():
        seconds(mesh, write)


def formats(nodes: int = 3000, seeds: int = SEEDS) -> None:
    def one(seed: int) -> Figures:
        mesh = random_mesh(nodes, seed)
        return {f"{name}, s": seconds(mesh, write) for name, write in FORMATS.items()}

    import_readers()
    report(f"a file of {nodes:,} nodes, 40 flows", seeds, one)


def growth(nodes: int = 300, seeds: int = SEEDS) -> None:
    """The sizes take turns, with as many nodes in each, so that a busy machine slows both alike."""

    def one(seed: int) -> Figures:
        small, large = random_mesh(nodes, seed), random_mesh(10 * nodes, seed)
        return {
            f"{name}, large / small": 10 * seconds(large, write) / seconds(small, write, 10)
            for name, write in FORMATS.items()
        }

    import_readers()
    report(f"files of {10 * nodes:,} and {nodes:,} nodes, 40 flows", seeds, one)


if __name__ == "__main__":
    main(__doc__, formats, growth)
