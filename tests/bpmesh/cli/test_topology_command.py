import networkx as nx
import numpy as np
import pytest
from scipy.spatial.distance import pdist
from typer.testing import CliRunner

from bpmesh import InputError, Scenario
from bpmesh.cli.commands import make_app
from bpmesh.plots.layout import layouts
from bpmesh.plots.mesh import draw_mesh
from coordinator.mesh.reading import read_topology
from tests.inputs import saved
from tests.support import ROOT

MOTES = "$a^ 0 0\nb 1 0\nc 2 0\nd 3 0\nfar 9 9\n"


def layout(mesh):
    return layouts(mesh)[0][-1].points


def topology(*arguments):
    return (
        CliRunner()
        .invoke(make_app(), ["topology", *map(str, arguments)], catch_exceptions=False)
        .stdout
    )


def mesh_of(graph):
    return read_topology(Scenario(topology=graph).topology, 1).mesh


def test_rates_are_also_told_in_mbps(tmp_path):
    shown = topology(saved(tmp_path, "source,target,mbps\na,b,54\nb,c,6.5\n"))
    assert "(packets per slot), or 6.5 to 54 Mbit/s\n" in shown


def test_it_describes_draws_and_exports(tmp_path):
    picture, export = tmp_path / "mesh.png", tmp_path / "mesh.graphml"
    shown = topology(saved(tmp_path, MOTES), "--range", 1, "--draw", picture, "--export", export)
    lines = [" ".join(line.split()) for line in shown.splitlines()]
    assert lines[:4] == [
        "Format positions",
        "Read 5 nodes, 3 links",
        "Parts 2 (nodes: 4, 1)",
        "Mesh 4 nodes, 3 links (3 two-way)",
    ]
    assert "Degrees 1 to 2, mean 1.5" in lines
    assert "Conflicts 2 to 2, mean 2 (links per link, model neighbors)" in lines
    assert "left out 1 node outside the largest connected part" in shown
    assert picture.read_bytes().startswith(b"\x89PNG")
    assert list(nx.read_graphml(export)) == ["$a^", "b", "c", "d"]
    assert topology(export).splitlines()[3:9] == shown.splitlines()[3:9]


@pytest.mark.parametrize(
    ("option", "name", "cause"),
    [
        ("--export", "mesh.xyz", "give --as"),
        ("--draw", "mesh.xyz", "should end in"),
        ("--export", "links.json", "is an input file"),
        ("--export", "no/folder.json", "cannot write"),
    ],
)
def test_wrong_outputs(tmp_path, option, name, cause):
    with pytest.raises(InputError, match=cause):
        topology(saved(tmp_path, "a b\n", "links.json"), option, tmp_path / name)


@pytest.mark.parametrize(
    "graph", [nx.path_graph(2), nx.star_graph(8), nx.complete_graph(4), nx.grid_2d_graph(20, 20)]
)
def test_a_layout_without_positions_repeats_and_keeps_nodes_apart(graph):
    points = layout(mesh_of(graph))
    assert points.shape == (len(graph), 2)
    assert pdist(points).min() > 0
    np.testing.assert_array_equal(points, layout(mesh_of(graph)))


def test_a_layout_keeps_positions_but_for_one_far_off():
    graph = nx.path_graph(22)
    nx.set_node_attributes(graph, {node: (node, 0) for node in range(20)} | {21: (1e6, 0)}, "pos")
    points = layout(mesh_of(graph))
    points = (points - points[0]) / (points[1, 0] - points[0, 0])
    np.testing.assert_allclose(points[:20], [[node, 0] for node in range(20)], atol=1e-9)
    assert np.abs(points[20:] - (19, 0)).max() < 2
    solid, hollow = draw_mesh(mesh_of(graph)).axes[0].collections[1:]
    assert (len(solid.get_offsets()), len(hollow.get_offsets())) == (20, 2)


def test_a_scenario_whose_nodes_move_is_not_taken_for_a_random_mesh():
    with pytest.raises(InputError, match="mobility: nodes that move"):
        topology(ROOT / "examples/ferry.toml")


@pytest.mark.parametrize(("option", "name"), [("--export", "mesh.json"), ("--draw", "mesh.svg")])
def test_a_file_is_replaced_only_by_force(tmp_path, option, name):
    file = saved(tmp_path, "mine", name)
    with pytest.raises(InputError, match="exists already; name a new file, or add --force"):
        topology("line:3", option, file)
    assert file.read_text() == "mine"
    topology("line:3", option, file, "--force")
    assert "n2" in file.read_text()


def test_force_does_not_replace_an_input_file(tmp_path):
    file = saved(tmp_path, "a b\n", "links.json")
    with pytest.raises(InputError, match="is an input file"):
        topology(file, "--export", file, "--force")


def test_a_sink_with_an_unknown_member_is_refused():
    with pytest.raises(InputError, match=r"sinks\.out: .*'n7'"):
        topology("line:3", "--set", 'sinks.out=["n0", "n7"]')


@pytest.mark.parametrize("name", ["mesh.json", "mesh.netjson", "mesh.graphml"])
def test_an_exported_wire_is_read_as_one(tmp_path, name):
    file = saved(tmp_path, "source,target,type\na,b,wifi\nb,c,vpn\n")
    topology(file, "--set", "topology.wires=true", "--export", tmp_path / name)
    mesh = read_topology(Scenario(topology={"file": tmp_path / name}).topology, 1).mesh
    assert mesh.wired.tolist() == [False, False, True, True]
