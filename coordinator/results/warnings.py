"""What a user should know about a run's input and its result: one line each, with the remedy."""

from collections.abc import Iterator
from math import ceil, inf

from coordinator.inputs.errors import InputError
from coordinator.results.failures import failing
from coordinator.results.result import Result
from coordinator.results.summary import Summary
from coordinator.world.air.channels.shadowing import weak_links
from coordinator.world.policy import at_line
from coordinator.world.scenario import Scenario, origin
from coordinator.world.settings.radio import Radio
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


def input_warnings(world: World, engine: str) -> list[str]:
    """A run folder's own scenario stays quiet: it had its say when the run was stored."""
    hooks = world.policy.hooks if world.policy else ()
    lines = unused_keys(world.scenario, engine, hooks)
    stored = _stored_run(world.scenario) if lines else None
    said = unused_keys(stored.scenario, engine, hooks) if stored else {}
    slips = [*world.policy.warnings] if world.policy else []
    if world.policy and world.policy.prints_at and engine in ("docker", "remote"):
        slips.append(
            f"{at_line(world.policy.name, world.policy.prints_at)}: what the policy prints stays "
            "in each agent's own output, as in `docker logs`; to see it here, use --engine process"
        )
    idle = idle_keys(world).values()
    return [*(line for key, line in lines.items() if key not in said), *idle, *slips]


def idle_keys(world: World) -> dict[str, str]:
    """A line for each key that has no effect on this world, though it might on another."""
    scenario, lines = world.scenario, {}
    for index, name in enumerate(world.sinks, world.mesh.nodes):
        is_used = index in world.destinations or any(flow.source == index for flow in world.flows)
        if not is_used and not _stored_run(scenario):
            lines[f"sinks.{name}"] = (
                f"sinks.{name} has no effect, as no flow goes there; remove it, or set traffic.to"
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
    stored = _stored_run(world.scenario)
    repeats = stored and stored.scenario.model_dump() == result.scenario.model_dump()
    if stored and repeats and stored.digest != result.digest:
        cause = _likely_cause(world, stored.summary, result.summary)
        yield f"the digest is not that of {stored.folder} ({stored.digest[:12]}…): {cause}"
    yield from figure_warnings(world, result)


def figure_warnings(world: World, result: Result) -> Iterator[str]:
    """What a reader of the figures must know, whether or not the run repeats another."""
    yield from unpaid_control(result)
    yield from standstill(world, result)
    yield from failing(result)
    yield from overload(result)
    yield from late_slots(result)


def late_slots(result: Result) -> Iterator[str]:
    kept, slots = result.summary.real_time, result.summary.slots
    if kept and slots and (line := lateness(kept.late_slots / slots, kept.speed)):
        yield line


def standstill(world: World, result: Result) -> Iterator[str]:
    motion, summary = world.motion, result.summary
    if motion is None or summary.link_changes is None:
        return
    movement, ended_s = motion.movement, motion.seconds(summary.slots)
    longer = "run more slots, or "
    if movement.duration_s is not None:
        last_s = movement.start_s + movement.duration_s
        left_s, longer = last_s - motion.start_s, longer * (ended_s < last_s)
        if ended_s <= movement.start_s or (left_s <= 0 and motion.start_s > movement.start_s):
            yield (
                f"the run lies outside its trace, which lasts from {movement.start_s:.15g} s to "
                f"{last_s:.15g} s, so nothing moved; set mobility.start_s={movement.start_s:.15g}"
            )
            return
        if ended_s - motion.start_s < left_s / 2:
            yield (
                f"the run covers {ended_s - motion.start_s:,.4g} s of the {left_s:,.6g} s of its "
                f"trace; for all of it set slots={ceil(1000 * left_s / world.scenario.slot_ms)}, "
                f"or {_LONGER_SLOTS}"
            )
    if not (summary.link_changes.came or summary.link_changes.went):
        remedy = "raise mobility.speed" if movement.duration_s is None else "change topology.range"
        lack = "no link came or went" if summary.links else "no two nodes were ever in range"
        yield f"{lack}, so the movement changed no route; {longer}{remedy}"


def lateness(late_share: float, speed: float) -> str | None:
    if late_share < _LATE_SHARE and speed > 1 - _LATE_SHARE:
        return None
    return (
        f"{late_share:.0%} of the slots were late, and the mesh ran at {speed:.0%} of its pace, so "
        "programs measure longer delays and lower rates than the model's; use fewer nodes or "
        f"less traffic, stop other work on this machine, or {_LONGER_SLOTS}"
    )


def overload(result: Result) -> Iterator[str]:
    """Queues that grow steadily end at twice their mean, and stable ones near it."""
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
        cut = ", or a fault has cut flows off" * bool(
            summary.faults.planned or summary.faults.unplanned
        )
        if summary.link_changes:
            yield (
                f"{packets.queued / packets.generated:.0%} of all packets still wait: the mesh is "
                "overloaded or in pieces; lower traffic.rate, or raise topology.range"
            )
            return
        yield (
            f"the mesh seems overloaded{cut}: its queues grew to hold "
            f"{packets.queued / packets.generated:.0%} of all packets; `bpmesh capacity` tells how "
            "much it can carry, and traffic.buffer keeps the excess out"
        )


def unpaid_control(result: Result) -> Iterator[str]:
    control, settings = result.summary.control, result.scenario.control
    airtime = control.airtime - result.summary.window_share if control else 0
    if airtime > 0.5 and not (settings and settings.charge):
        yield (
            f"control frames would take {airtime:.0%} of the air, but the throughput "
            'assumes that they are free; to pay for them, set control.charge = true or "minislots"'
        )


def _stored_run(scenario: Scenario) -> Result | None:
    file = origin(scenario)
    if file is None or file.name != "scenario.toml":
        return None
    try:
        return Result.load(file.parent)
    except InputError:
        return None


def _likely_cause(world: World, then: Summary, now: Summary) -> str:
    if steered := then.steered or now.steered:
        run = "that" if then.steered else "this"
        return f"{run} run was steered from outside ({', '.join(steered)}), so it cannot repeat"
    if then.status != "complete":
        return f"that run ended after {then.slots:,} of its {now.slots:,} slots"
    if now.faults.unplanned > then.faults.unplanned:
        return "this run had an unplanned fault of its own"
    if now.faults.unplanned < then.faults.unplanned:
        return "that run had an unplanned fault, which its scenario does not hold"
    for key in ("selection", "bias", "seed", "slots", "nodes", "links"):
        if getattr(then, key) != getattr(now, key):
            return (
                f"that run had {key} {getattr(then, key)}, and this one {getattr(now, key)}: "
                "its input was edited since, or is now read correctly"
            )
    if world.policy and world.policy.unsteady:
        return f"{world.policy.unsteady}; to repeat a run, compute from the arguments alone"
    channel = world.scenario.channel
    if channel.model == "shadowing" and len(weak_links(world.mesh, channel)):
        return (
            "probably a corrected result: the first release made links with a rate under "
            "3 × channel.sigma too fast, and this mesh has some; use the new result"
        )
    control, is_older = world.scenario.control, then.control and then.control.minislot_share is None
    if is_older and control and control.charge and then.faults.planned:
        return (
            "probably a corrected result: earlier releases charged nothing for relaying bids to "
            "rivals that a fault had cut off; use the new result"
        )
    if (numpy := then.versions.get("numpy")) != now.versions["numpy"]:
        return (
            f"it was stored with numpy {numpy}, whose random draws may differ from those of "
            f"{now.versions['numpy']}; install that version to repeat it"
        )
    if world.policy:
        return (
            f"suspect the policy {world.policy.name}, which must keep no state and draw no random "
            "numbers; or its input was edited since, or a later bpmesh has corrected a result"
        )
    return (
        "either its input was edited since, or a later bpmesh has corrected a result; "
        "if neither, this is a bug"
    )
