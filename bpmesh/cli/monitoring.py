"""Those who watch and steer a run from outside the terminal."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from bpmesh.cli.terminal import complain
from bpmesh.feed import Feed
from coordinator.inputs.errors import InputError
from coordinator.lockstep.steering import Steering
from coordinator.measure.observer import Observer
from coordinator.world.world import World


@dataclass(frozen=True)
class Monitoring:
    """The command line's options of these names."""

    pace: float | None
    broker: str | None
    live: bool
    live_host: str | None
    live_port: int | None

    def flags(self) -> list[str]:
        """Those that are given, and need something of the engine."""
        if not self.live and (self.live_host is not None or self.live_port is not None):
            raise InputError("--live-host and --live-port need --live")
        asked = {"--pace": self.pace, "--broker": self.broker, "--live": self.live or None}
        return [flag for flag, value in asked.items() if value is not None]

    @contextmanager
    def attached(self, world: World) -> Iterator[tuple[list[Observer], Steering]]:
        """Yields the observers of one run, and what steers it."""
        steering = Steering(self.pace)
        feed = Feed(steering)
        with ExitStack() as stack:
            if self.broker is not None:
                from bpmesh.telemetry.broker import Broker
                from bpmesh.telemetry.publisher import telemetry

                stack.enter_context(
                    telemetry(feed, Broker(self.broker), lambda line: complain(f"warning: {line}"))
                )
            if self.live:
                from bpmesh.live import live_view

                host, port = self.live_host or "127.0.0.1", self.live_port or 0
                stack.enter_context(
                    live_view(feed, world, host, port, lambda url: complain(f"live view: {url}"))
                )
            yield [feed] if self.live or self.broker else [], steering
