import pytest

from bpmesh.cli.fault import fault
from bpmesh.cli.monitoring import Monitoring
from bpmesh.engines import prepare
from bpmesh.telemetry.backlog import Backlog
from bpmesh.telemetry.broker import Broker
from coordinator.inputs.errors import InputError
from coordinator.world.scenario import Scenario


def drain(backlog):
    while letter := backlog.first():
        backlog.sent(letter)
        yield letter.topic, letter.make()


def test_a_full_backlog_drops_old_slots_and_keeps_events_in_order():
    backlog = Backlog()
    backlog.add("status", lambda: "running")
    backlog.add("event", lambda: "kill")
    for slot in range(1500):
        backlog.add("slot", lambda slot=slot: slot)
    backlog.add("status", lambda: "complete")
    slots = [("slot", slot) for slot in range(500, 1500)]
    assert list(drain(backlog)) == [("event", "kill"), *slots, ("status", "complete")]
    backlog.repeat_states()
    assert list(drain(backlog)) == [("status", "complete")]


def test_a_state_that_changes_while_it_is_sent_is_sent_again():
    backlog = Backlog()
    backlog.add("status", lambda: "running")
    letter = backlog.first()
    backlog.add("status", lambda: "complete")
    backlog.sent(letter)
    assert list(drain(backlog)) == [("status", "complete")]


@pytest.mark.parametrize(
    "url",
    [
        *("", "localhost", "http://localhost", "http://localhost:1", "mqtt://", "mqtt://a..b"),
        *("mqtt://localhost:port", "mqtt://localhost:70000", "mqtt://localhost:0", "mqtt://[::1"),
        *("mqtt://localhost/a/+", "mqtt://localhost/a/#", "mqtt://localhost/$SYS"),
    ],
)
def test_bad_urls_are_refused(url):
    with pytest.raises(InputError, match="--broker"):
        Broker(url)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["kil", "a"], "did you mean 'kill'"),
        (["kill"], "kill takes one node"),
        (["link-up", "a"], "link-up takes two nodes"),
        (["heal", "a"], "heal takes no node"),
        (["partition"], "partition takes the nodes of one side"),
    ],
)
def test_a_misspelled_fault_is_refused_before_it_is_sent(words, message):
    with pytest.raises(InputError, match=message):
        fault(words[0], words[1:], broker="no broker")


@pytest.mark.parametrize("option", [{"pace": 1}, {"broker": "mqtt://localhost"}, {"live": True}])
def test_the_fast_engine_has_no_audience(option):
    nobody = {"pace": None, "broker": None, "live": False, "live_host": None, "live_port": None}
    with pytest.raises(InputError, match=f"--{next(iter(option))}: the fast engine"):
        prepare(Scenario(), "fast", flags=Monitoring(**nobody | option).flags())
