"""DOT as Graphviz and the routing daemons write it."""

import pytest

from tests.inputs import both_ways, rates, read, remedies

LAID_OUT = """strict graph "" {
\tgraph [bb="0,0,120,90",
\t\toverlap=false];
\ta\t[height=0.5,
\t\tpos="27,18",
\t\twidth=0.75];
\tb\t[height=0.5,
\t\tpos="90,72",
\t\twidth=0.75];
\ta -- b\t[pos="44,32 53,40 64,49 73,57",
\t\trate=12];
}
"""


def test_a_layout_by_graphviz(tmp_path):
    mesh = read(tmp_path, LAID_OUT).mesh
    assert (rates(mesh), mesh.positions.tolist()) == (both_ways(ab=12), [[27, 18], [90, 72]])
    (keys,) = remedies(mesh.notes[0])
    assert not read(tmp_path, LAID_OUT, **keys).mesh.placed


def test_invisible_lines_and_labelled_tunnels_are_left_out(tmp_path):
    text = "graph { edge [rate=5]; a -- {b c d}; b -- c [style=invis]; c -- d [label=VPN] }"
    assert rates(read(tmp_path, text).mesh) == both_ways(ab=5, ac=5, ad=5)


@pytest.mark.parametrize("outlined", ["", "2"])
def test_batadv_vis_may_outline_either_interface(tmp_path, outlined):
    clusters = (f"subgraph cluster_{n} {{ {n} {n}2 {n}{outlined} [peripheries=2] }}" for n in "abc")
    text = f"digraph {{ {' '.join(clusters)} a2 -> b [label=1.0] b2 -> c2 [label=2.0] }}"
    assert rates(read(tmp_path, text).mesh) == both_ways(ab=42, bc=21)
