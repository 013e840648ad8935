"""`routing.weights`, from a simulation to the agents."""

import numpy as np
import pytest

import bpmesh
from bpmesh.engines import prepare
from coordinator.lockstep.provisioning import welcomes
from tests.bpmesh.test_simulation import figures, finish, mixed
from tests.support import ROOT, examples

TABLE = "source,target,weight\nn0,n1,1\nn1,n0,2.5\nn1,n2,3\nn2,n1,4\n"


def line(folder, text=TABLE):
    (folder / "w.csv").write_text(text)
    routing = {"weights": folder / "w.csv"}
    return bpmesh.Scenario(slots=20, topology={"shape": "line:3"}, routing=routing)


@pytest.mark.parametrize("seed", range(examples(8)))
def test_saved_weights_repeat_the_run_on_agents_and_from_its_folder(seed, tmp_path):
    sim = bpmesh.Simulation(scenario := mixed(seed))
    sim.set_weights(np.random.default_rng(seed).lognormal(2, 2, len(sim.links)))
    sim.save_weights(tmp_path / "w.csv")
    stepped = finish(sim)
    assert stepped.digest != bpmesh.run(scenario, engine="fast").digest
    scenario = scenario.replace({"routing.weights": tmp_path / "w.csv"})
    assert bpmesh.run(scenario, engine="memory", out=tmp_path / "run").digest == stepped.digest
    (tmp_path / "w.csv").unlink()
    summary, flows = figures(bpmesh.run(tmp_path / "run", engine="fast"))
    assert (summary, flows) == (figures(stepped)[0] | {"bias": "table"}, stepped.flows)


def test_each_agent_gets_only_its_own(tmp_path):
    links = [welcome.around.links for welcome in welcomes(prepare(line(tmp_path), "memory"))]
    assert [[link.weight for link in own] for own in links] == [[1024], [2560, 3072], [4096]]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("2.5", "0", "line 3: weight should be positive"),
        ("2.5", "-1", "line 3: weight should be positive"),
        ("2.5", "nan", "line 3: weight"),
        ("2.5", "", "line 3: .*weight"),
        ("n1,n2,3\n", "", "ends at line 4 with no row for the link from 'n1' to 'n2'"),
        ("n1,n2", "n0,n2", "line 4: the mesh has no link from 'n0' to 'n2'"),
        ("n1,n2", "n1,n0", "line 4: gives this link another weight than line 3"),
        ("weight", "cost", "needs a header .* no weight"),
    ],
)
def test_a_wrong_table_is_refused_by_line(old, new, words, tmp_path):
    with pytest.raises(bpmesh.InputError, match=f"w.csv: {words}"):
        bpmesh.run(line(tmp_path, TABLE.replace(old, new)), engine="memory")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"routing.policy": ROOT / "tests/policies/rate.py"}, "defines weight too"),
        ({"topology": {"nodes": 3}, "mobility": {}}, r"leave out \[mobility\]"),
    ],
)
def test_what_cannot_go_with_a_table_is_refused(keys, words, tmp_path):
    with pytest.raises(bpmesh.InputError, match=f"routing.weights: .*{words}"):
        bpmesh.run(line(tmp_path).replace(keys), engine="memory")


def test_a_bias_beside_the_table_is_said_to_have_no_effect(tmp_path, caplog):
    plain = line(tmp_path).replace({"traffic.model": "streaming"})
    result = bpmesh.run(plain.replace({"routing.bias": "none"}), engine="memory")
    assert "routing.bias has no effect with routing.weights" in caplog.text
    assert result.digest == bpmesh.run(plain, engine="fast").digest


def test_saving_weights_keeps_a_files_link_and_mode(tmp_path):
    file, link = tmp_path / "weights.csv", tmp_path / "link.csv"
    file.touch(0o600)
    link.symlink_to(file)
    bpmesh.Simulation(bpmesh.Scenario(slots=1, topology={"shape": "line:2"})).save_weights(link)
    assert (link.is_symlink(), file.stat().st_mode & 0o777) == (True, 0o600)
    assert file.read_text().startswith("source,target,weight\nn0,n1,")
