"""The repeat of a run folder: whether it has given the stored digest, and if not, why.

A stored run may have ended early, as after Ctrl-C. Its repeat runs all slots of the scenario, and
is checked by its digest over those slots that the stored run has.
"""

from collections.abc import Iterator

from coordinator.inputs.errors import InputError
from coordinator.inputs.values import count
from coordinator.measure.counts import Digest
from coordinator.results.result import Result
from coordinator.results.summary import Summary
from coordinator.scenario.scenario import Scenario, origin
from coordinator.world.world import World


def stored_run(scenario: Scenario) -> Result | None:
    """The run from whose folder this scenario was read, if it was."""
    file = origin(scenario)
    if file is None or file.name != "scenario.toml":
        return None
    try:
        return Result.load(file.parent)
    except InputError:
        return None


def new_digest(scenario: Scenario) -> Digest:
    """The digest for a run of this scenario. It also covers the slots of a run that ended early."""
    stored = stored_run(scenario)
    if stored is None or stored.summary.status == "complete":
        return Digest()
    return Digest(early_slots=stored.summary.slots)


def agreement(world: World, result: Result) -> str | None:
    """The line that confirms a repeat. It is None if the run is no repeat, or if it differs."""
    stored = _repeated_run(world, result)
    if stored is None or not _agree(stored, result):
        return None
    line = f"the digest is the same as that of {stored.folder}"
    if stored.summary.status != "complete":
        line += f", over the {count(stored.summary.slots, 'slot')} after which that run ended"
    return line


def difference(world: World, result: Result) -> Iterator[str]:
    """Warn if the run is a repeat, and has another digest than the stored run."""
    stored = _repeated_run(world, result)
    if stored and not _agree(stored, result):
        cause = _likely_cause(world, stored.summary, result.summary)
        yield f"the digest is not that of {stored.folder} ({stored.digest[:12]}…): {cause}"


def _repeated_run(world: World, result: Result) -> Result | None:
    """The stored run, unless a key has been changed since its scenario was read."""
    stored = stored_run(world.scenario)
    if stored and stored.scenario.model_dump() == result.scenario.model_dump():
        return stored
    return None


def _agree(stored: Result, repeat: Result) -> bool:
    return stored.digest == (repeat.summary.early_digest or repeat.digest)


def _likely_cause(world: World, then: Summary, now: Summary) -> str:
    """Say why a repeat may have another digest than the stored run, the surest cause first."""
    if steered := then.steered or now.steered:
        run = "that" if then.steered else "this"
        return f"{run} run was steered from outside ({', '.join(steered)}), so it cannot repeat"
    if now.early_slots is not None and now.early_slots != then.slots:
        return "that run was still going on when this one began; repeat it once it has ended"
    if now.faults.unplanned > then.faults.unplanned:
        return "this run had an unplanned fault of its own"
    if now.faults.unplanned < then.faults.unplanned:
        return "that run had an unplanned fault, which its scenario does not hold"
    keys = ["selection", "bias", "seed", "nodes"]
    if then.status == "complete":
        keys += ["slots", "links"]  # Links that come later are not counted in a shorter run.
    for key in keys:
        if getattr(then, key) != getattr(now, key):
            return (
                f"that run had {key} {getattr(then, key)}, and this one {getattr(now, key)}: "
                "its input was edited since, or is now read correctly"
            )
    if world.policy and world.policy.unsteady:
        return f"{world.policy.unsteady}; to repeat a run, compute from the arguments alone"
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
