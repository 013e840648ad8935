import pytest

from tests.coordinator.formats.movement.traces import read, refused, where
from tests.inputs import workbook

HEADER = "time,node,x,y\n"


@pytest.mark.parametrize(
    "text",
    [
        HEADER + "10,7,5,0\n0,7.0,0,0\n0,7,0,0\n",
        "A walk\n\nNode;Time (s);X [m];Y [m];speed\n7;0;0;0;0,5\n7;10,0;5,0;0;0,5\n",
        "# t id x y\n0 7 0 0\n10 7 5 0\n",
        "id\tnode\ttime_ms\tpos_x\tpos_y\n1\t7\t0\t0\t0\n2\t7\t10000\t5\t0\n",
        HEADER + "ms,,m,m\n0,7,0,0\n10000,7,5,0\n",
        HEADER + "0:00:00,7,0,0\n0:00:10,7,5,0\n",
    ],
)
def test_tables_as_people_save_them(tmp_path, text):
    assert where(read(tmp_path, text), 5) == {"7": (2.5, 0)}


def test_a_workbook(tmp_path):
    rows = [["time", "node", "x", "y"], [0, 7, 0, 0], [10, 7, 5, 0]]
    content = workbook(nodes=[["node", "x", "y"], [7, 0, 0]], walk=rows)
    assert where(read(tmp_path, content), 5) == {"7": (2.5, 0)}
    assert "name the right one 'movement'" in refused(tmp_path, workbook(a=rows, b=rows))


def test_a_node_enters_at_its_first_row_and_leaves_by_an_empty_one(tmp_path):
    reading = read(tmp_path, HEADER + "0,a,0,0\n1,a,1,0\n2,b,5,5\n4,b,,\n6,b,9,9\n")
    assert [where(reading, t).get("b") for t in (1, 3, 4, 6)] == [None, (5, 5), None, (9, 9)]
    assert where(reading, 6)["a"] == (1, 0)
    assert "no position: in 1 row, from line 5 on" in reading.notes[0]
    assert "the rows of 1 node end before" in reading.notes[1]


@pytest.mark.parametrize(
    "times", [("1700000000", "1700000010"), ("2023-11-14 22:13:20", "2023-11-14T23:13:30+01:00")]
)
def test_the_trace_keeps_its_own_clock(tmp_path, times):
    reading = read(tmp_path, HEADER + "{},a,0,0\n{},a,10,0\n".format(*times))
    assert (reading.start_s, reading.duration_s) == (1_700_000_000, 10)
    assert where(reading, 1_700_000_000.1) == {"a": (0.1, 0)}


def test_degrees(tmp_path):
    rows = "0,a,60,11\n0,b,60.001,11\n"
    reading = read(tmp_path, "time,node,lat,lon\n" + rows)
    assert where(reading, 0)["b"] == pytest.approx((0, 55.6), abs=0.01)
    assert "name the columns longitude and latitude" in read(tmp_path, HEADER + rows).warnings[0]


def test_names_that_look_alike_are_warned_of(tmp_path):
    reading = read(tmp_path, HEADER + "0,ann,0,0\n1,Ann,5,0\n")
    assert reading.warnings == ("'ann' and 'Ann' are two nodes; if not, spell them alike",)


def test_code_pages(tmp_path):
    guessed = read(tmp_path, (HEADER + "0,Zoë,0,0\n").encode("cp1252"))
    assert (guessed.ids, "Windows-1252" in guessed.notes[0]) == (["Zoë"], True)
    named = read(tmp_path, (HEADER + "0,Иван,0,0\n").encode("cp1251"), "cp1251")
    assert named.ids == ["Иван"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (HEADER, "has no position of any node"),
        ("slot,node,x,y\n0,a,0,0\n", "it has no time"),
        ("time,node,x\n0,a,0\n", "it has no y"),
        (HEADER + "0,a,1,\n", "line 2: y is empty"),
        (HEADER + "0,,1,1\n", "line 2: the node is missing"),
        (HEADER + "soon,a,1,1\n", "line 2: the time should be a number"),
        (HEADER + "1700000000000,a,1,1\n", "name the column time_ms"),
        (HEADER + "0,a,1,1\n2024-01-01,a,1,1\n", "line 3: some times have a date"),
        (HEADER + "0,a,1,1\n1,a,1,1\n0,a,2,1\n", "line 4: gives 'a' another position than line 2"),
        ("time,node,lat,lon\n0,a,91,0\n", "line 2: latitude should be from -90 to 90"),
    ],
)
def test_damage(tmp_path, text, cause):
    assert cause in refused(tmp_path, text)
