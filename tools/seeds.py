"""What the benchmarks share: their command line, and figures as means over several networks."""

import argparse
import inspect
import signal
import sys
from collections.abc import Callable
from statistics import fmean
from typing import Any

from bpmesh import InputError, Scenario

SEEDS = 5
"""The fewest networks behind a figure that may be quoted."""

Keys = dict[str, Any]
Figures = dict[str, float]


def report(setting: str, seeds: int, measure: Callable[[int], Figures]) -> None:
    """Measure with seeds 1 up to `seeds`, and print each figure's mean and range.

    `setting` names the size and the load.
    """
    caution = "" if seeds >= SEEDS else ", which are too few to quote"
    print(f"{setting}; mean (range) of seeds 1 to {seeds}{caution}", flush=True)
    runs = [measure(seed) for seed in range(1, seeds + 1)]
    for label in runs[0]:
        values = [run[label] for run in runs]
        mean, least, most = (_number(of(values)) for of in (fmean, min, max))
        print(f"  {label}: {mean} ({least} to {most})", flush=True)


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"


def describe(keys: Keys) -> str:
    """The size and the load of the scenario with these keys."""
    scenario = Scenario(**keys)
    topology, traffic = scenario.topology, scenario.traffic
    size = topology.shape or f"{topology.nodes:,} nodes"
    flows = f"{traffic.flows} flows" if traffic.flows else "0.4 flows per node"
    rate = f"{traffic.rate:g}" if traffic.rate else "0.1 to 1"
    return f"{size}, {scenario.slots:,} slots, {flows}, {traffic.model}, λ = {rate}"


def main(doc: str, *parts: Callable[..., None]) -> None:
    """Run the parts that the command line names, or all. Their parameters are the options."""
    named = {part.__name__.replace("_", "-"): part for part in parts}
    takes = {name: inspect.signature(part).parameters for name, part in named.items()}
    parser = argparse.ArgumentParser(
        description=doc, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(named))
    for option in dict.fromkeys(option for own in takes.values() for option in own):
        defaults = {name: own[option].default for name, own in takes.items() if option in own}
        parser.add_argument(
            f"--{option}",
            type=_count if isinstance(next(iter(defaults.values())), int) else str,
            default=argparse.SUPPRESS,
            help=", ".join(f"{name}: {value}" for name, value in defaults.items()),
        )
    given = vars(parser.parse_args())
    chosen = given.pop("parts") or list(named)
    for name in chosen:
        if name not in named:
            parser.error(f"there is no part {name!r}; choose from {', '.join(named)}")
    for option in given:
        if not any(option in takes[name] for name in chosen):
            parser.error(f"--{option} has no effect on {', '.join(chosen)}; leave it out")
    # A shell's background job ignores SIGINT, and so would the meshes that are ended by it.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for name in chosen:
        try:
            named[name](**{option: given[option] for option in given if option in takes[name]})
        except InputError as error:
            sys.exit(f"error: {error}")


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"should be a whole number from 1 up (got {text!r})")
    return int(text)


def same_digests(*digests: str) -> None:
    if len(set(digests)) > 1:
        sys.exit("the digests differ")
