"""How the time to load a topology file grows from 1,000 to 10,000 nodes, in each format.

Run it as `python tools/bench_load.py`. Times are CPU seconds per load. The sizes take turns,
with as many nodes in each turn, so that a busy machine slows both alike.
"""

import gc
import io
import json
import os
import statistics
import tempfile
import time
import timeit
from collections.abc import Callable, Iterable
from pathlib import Path

import networkx as nx
import openpyxl

from coordinator.world.mesh import Mesh
from coordinator.world.scenario import Scenario
from coordinator.world.topology import read_topology
from coordinator.world.topology.export import WRITERS
from coordinator.world.world import build_world

SIZES = 1_000, 10_000
TURNS = 3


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


def seconds(file: Path, radio_range: float | None, loads: int) -> float:
    scenario = Scenario(topology={"file": file, "range": radio_range}, traffic={"flows": 40})
    timer = timeit.Timer(lambda: build_world(scenario), gc.enable, time.process_time)
    return timer.timeit(loads) / loads


def main() -> None:
    meshes = [read_topology(Scenario(topology={"nodes": size}).topology, 1).mesh for size in SIZES]
    print(f"{'format':<15}{SIZES[0]:>9,}{SIZES[1]:>9,}    ratio")
    with tempfile.TemporaryDirectory() as folder:
        files = {size: Path(folder, str(size)) for size in SIZES}
        for name, write in FORMATS.items():
            for mesh in meshes:
                files[mesh.nodes].write_bytes(write(mesh))
            radio_range = 1.0 if write in (positions, node_array) else None
            turns = [
                [seconds(files[size], radio_range, max(SIZES) // size) for size in SIZES]
                for _ in range(TURNS)
            ]
            times = [statistics.median(column) for column in zip(*turns, strict=True)]
            print(f"{name:<15}{times[0]:>9.3f}{times[1]:>9.3f}{times[1] / times[0]:>9.1f}")
    print(f"load average {os.getloadavg()[1]:.1f} on {os.cpu_count()} cores")


if __name__ == "__main__":
    main()
