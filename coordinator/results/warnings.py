"""What a user should know about a run's input and its result: one line each, with the remedy."""

from collections.abc import Iterator
from math import ceil, inf

from coordinator.measure.counts import Straggler
from coordinator.results.failures import failing
from coordinator.results.repeats import difference, stored_run
from coordinator.results.result import Result
from coordinator.scenario.radio import Radio
from coordinator.scenario.routing import Routing
from coordinator.world.policy import at_line
from coordinator.world.unused_keys import unused_keys
from coordinator.world.world import World

_LATE_SHARE = 0.05
_OVERLOAD_SHARE = 0.2
_OVERLOAD_SLOTS = 200
"""In a shorter run, packets may just be on their way."""
_LONGER_SLOTS = (
    "raise slot_ms: twice the slot halves the mesh's Mbit/s, unless you also double packet_bytes "
    "or the links' rates (on a line, ring or grid that stands still, topology.peak_rate)"
)


def input_remarks(world: World, engine: str) -> list[str]:
    """All that a user should hear before a run: the notes on its input, and then the warnings."""
    return [*world.mesh.notes, *input_warnings(world, engine)]


def input_warnings(world: World, engine: str) -> list[str]:
    """Warn of keys that have no effect, and of slips in a policy.

    The repeat of a run folder leaves out the unused keys of its scenario, as the stored run has
    warned of them.
    """
    policy = world.policy
    hooks = policy.hooks if policy else ()
    unused = unused_keys(world.scenario, engine, hooks)
    stored = stored_run(world.scenario) if unused else None
    said = unused_keys(stored.scenario, engine, hooks) if stored else {}
    lines = [line for key, line in unused.items() if key not in said]
    lines += idle_keys(world).values()
    if policy:
        lines += policy.warnings
    if policy and policy.prints_at and engine in ("docker", "remote"):
        lines.append(
            f"{at_line(policy.name, policy.prints_at)}: what the policy prints stays "
            "in each agent's own output, as in `docker logs`; to see it here, use --engine process"
        )
    return lines


def idle_keys(world: World) -> dict[str, str]:
    """A line for each key that has no effect on this world, though it might on another."""
    scenario = world.scenario
    lines = {}
    for index, name in enumerate(world.sinks, world.mesh.nodes):
        is_used = index in world.destinations or any(flow.source == index for flow in world.flows)
        if not is_used and not stored_run(scenario):
            lines[f"sinks.{name}"] = (
                f"sinks.{name} has no effect, as no flow goes there; remove it, or set traffic.to"
            )
    has_own_bias = scenario.routing.bias != Routing.model_fields["bias"].default
    if has_own_bias and world.rules.bias == "table" and not stored_run(scenario):
        lines["routing.bias"] = (
            "routing.bias has no effect with routing.weights; remove it, or the column weight"
        )
    if scenario.routing.urgency and world.commodities[0] >= 0:
        lines["routing.urgency"] = (
            "routing.urgency has no effect, as no flow is urgent; remove it, or give a flow "
            "urgent = true"
        )
    if scenario.radio and "channel" in scenario.model_fields_set:
        lines["channel"] = "[channel] has no effect with [radio], which gives the rates; remove it"
    for key, reason in world.signals.unused if world.signals else ():
        if getattr(scenario.radio, key) != Radio.model_fields[key].default:
            lines[f"radio.{key}"] = f"radio.{key} has no effect, as {reason}; remove it"
    return lines


def result_warnings(world: World, result: Result) -> Iterator[str]:
    """Warn if a repeat of a stored run has another digest, and then of the run's figures."""
    yield from difference(world, result)
    yield from figure_warnings(world, result)


def figure_warnings(world: World, result: Result) -> Iterator[str]:
    """What a reader of the figures must know, whether or not the run repeats another."""
    yield from unpaid_control(result)
    yield from standstill(world, result)
    yield from failing(result)
    yield from overload(result)
    yield from late_slots(result)
    yield from straggler(result)
    yield from cut_off_capture(result)


def straggler(result: Result) -> Iterator[str]:
    """Warn if one node has slowed the whole run down."""
    if (times := result.summary.timing.slot) and times.straggler:
        yield straggling(times.straggler)


def straggling(slow: Straggler) -> str:
    """The warning that names a straggler."""
    return (
        f"node {slow.node} (agent {slow.agent}) is last far too often: all others stood still for "
        f"it in {slow.slots:,} slots, and for {slow.share:.0%} of the time. The results are the "
        "same, but the run is slower; check that agent's CPU limit, its host and its network"
    )


def cut_off_capture(result: Result) -> Iterator[str]:
    """Warn if `messages.csv` has reached its limit before the run's end."""
    capture, slots = result.summary.capture, result.summary.slots
    if capture and capture.is_cut_off and capture.slots < slots:
        yield (
            f"messages.csv reached its limit of size, and has only the first {capture.slots:,} of "
            f"the {slots:,} slots; for a whole capture, use fewer slots or nodes"
        )


def late_slots(result: Result) -> Iterator[str]:
    """Warn if a run in real time did not keep its pace."""
    kept, slots = result.summary.real_time, result.summary.slots
    if kept and slots and (line := lateness(kept.late_slots / slots, kept.speed)):
        yield line


def standstill(world: World, result: Result) -> Iterator[str]:
    """Warn if a run missed most of its trace or log, or if no link came or went."""
    motion, summary, moves = world.motion, result.summary, world.scenario.mobility is not None
    if motion is None or summary.link_changes is None:
        return
    what, table, verb = ("trace", "mobility", "moved") if moves else ("log", "radio", "changed")
    ended_s = motion.seconds(summary.slots)
    longer = "run more slots, or "
    if motion.span is not None:
        first_s, last_s = motion.span
        left_s = last_s - motion.start_s
        if ended_s >= last_s:
            longer = ""
        if ended_s <= first_s or (left_s <= 0 and motion.start_s > first_s):
            yield (
                f"the run lies outside its {what}, which lasts from {first_s:.15g} s to "
                f"{last_s:.15g} s, so nothing {verb}; set {table}.start_s={first_s:.15g}"
            )
            return
        if ended_s - motion.start_s < left_s / 2:
            slots = ceil(1000 * left_s / world.scenario.slot_ms)
            other = _LONGER_SLOTS if moves else "radio.average=true for each pair's mean signal"
            yield (
                f"the run covers {ended_s - motion.start_s:,.4g} s of the {left_s:,.6g} s of its "
                f"{what}; for all of it set slots={slots}, or {other}"
            )
    if not moves and not summary.links:
        yield "no two nodes heard each other during the run; run more slots, or raise radio.start_s"
    if moves and not (summary.link_changes.came or summary.link_changes.went):
        reach = "radio.link_db" if world.scenario.radio else "topology.range"
        remedy = "raise mobility.speed" if motion.span is None else f"change {reach}"
        lack = "no link came or went" if summary.links else "no two nodes were ever in range"
        yield f"{lack}, so the movement changed no route; {longer}{remedy}"


def lateness(late_share: float, speed: float) -> str | None:
    """The warning for a mesh that has this share of late slots and this speed, if it needs one."""
    if late_share < _LATE_SHARE and speed > 1 - _LATE_SHARE:
        return None
    return (
        f"{late_share:.0%} of the slots were late, and the mesh ran at {speed:.0%} of its pace, so "
        "programs measure longer delays and lower rates than the model's; use fewer nodes or "
        f"less traffic, stop other work on this machine, or {_LONGER_SLOTS}"
    )


def overload(result: Result) -> Iterator[str]:
    """Warn if buffers turned many packets away, or if the queues kept growing.

    Queues that grow steadily end at twice their mean, and stable ones near it.
    """
    summary, packets = result.summary, result.summary.packets
    much = max(_OVERLOAD_SHARE * packets.generated, 10 * len(result.flows))
    if packets.lost_overflow > max(much, packets.lost_refused):
        yield (
            f"the mesh is overloaded: traffic.relay_buffer dropped "
            f"{packets.lost_overflow / packets.generated:.0%} of the packets; "
            "`bpmesh capacity` tells how much it can carry"
        )
    elif packets.lost_refused > much:
        yield (
            f"the mesh is overloaded: traffic.buffer refused "
            f"{packets.lost_refused / packets.generated:.0%} of the packets; "
            "`bpmesh capacity` tells how much it can carry"
        )
    elif summary.slots >= _OVERLOAD_SLOTS and packets.queued > max(
        much, 1.5 * (summary.mean_queued or inf)
    ):
        if summary.link_changes:
            reach = ", or raise topology.range" if result.scenario.radio is None else ""
            yield (
                f"{packets.queued / packets.generated:.0%} of all packets still wait: the mesh is "
                f"overloaded or in pieces; lower traffic.rate{reach}"
            )
            return
        has_faults = summary.faults.planned or summary.faults.unplanned
        cut = ", or a fault has cut flows off" if has_faults else ""
        yield (
            f"the mesh seems overloaded{cut}: its queues grew to hold "
            f"{packets.queued / packets.generated:.0%} of all packets; `bpmesh capacity` tells how "
            "much it can carry, and traffic.buffer keeps the excess out"
        )


def unpaid_control(result: Result) -> Iterator[str]:
    """Warn if control frames would fill over half of the air, and the run did not pay for them."""
    control, settings = result.summary.control, result.scenario.control
    airtime = control.airtime - result.summary.window_share if control else 0
    if airtime > 0.5 and not (settings and settings.charge):
        yield (
            f"control frames would take {airtime:.0%} of the air, but the throughput "
            'assumes that they are free; to pay for them, set control.charge = true or "minislots"'
        )
