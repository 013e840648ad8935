"""The `[radio]` table of a scenario."""

import math
from itertools import pairwise
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from coordinator.inputs import limits
from coordinator.inputs.schema import File, Listed, Table
from coordinator.inputs.values import shown

# fmt: off
RATE_TABLES: dict[str, list[tuple[float, float]]] = {
    "802.11a": [(6, 4), (9, 5), (12, 7), (18, 9), (24, 12), (36, 16), (48, 20), (54, 21)],
    "802.11n": [(6.305, 0.9), (12.61, 3.9), (18.915, 6.4), (25.22, 9.7),
                (37.83, 12.8), (50.44, 17.0), (56.745, 18.4), (63.05, 19.6)],
}
# fmt: on
"""The rate steps that have a name. Each is a bit rate in Mbit/s, and the least SINR in dB.

Those of 802.11n are for one stream in 20 MHz. Its bit rates are 97% of the nominal ones, which
leaves out the headers within an aggregate. At its SINRs, ns-3 loses a tenth of the full frames.
"""
PROPAGATION_KEYS = "loss_db", "exponent", "shadowing_db"
"""The keys that have no effect when `file` gives measured signals."""
LOG_KEYS = "start_s", "update_slots"
"""The keys that have an effect only if the signals of `file` change."""

_Level = Annotated[float, Field(ge=-200, le=200)]
_Step = Annotated[list[float], Field(min_length=2, max_length=2), Listed]


def _by_name(rates: object) -> object:
    if not isinstance(rates, str):
        return rates
    if rates.strip().lower() not in RATE_TABLES:
        names = " or ".join(f'"{name}"' for name in RATE_TABLES)
        raise ValueError(
            f"should be {names}, or pairs of Mbit/s and the least SINR in dB (got {shown(rates)})"
        )
    return _steps_of(rates.strip().lower())


def _steps_of(name: str) -> list[list[float]]:
    return [[float(mbps), float(sinr)] for mbps, sinr in RATE_TABLES[name]]


def _rising(steps: list[list[float]]) -> list[list[float]]:
    remedy = "list pairs of Mbit/s and the least SINR in dB, slowest first: [[6, 4], [12, 7]]"
    for slower, faster in pairwise(steps):
        if not (slower[0] < faster[0] and slower[1] < faster[1]):
            pair = f"[{faster[0]:g}, {faster[1]:g}] follows [{slower[0]:g}, {slower[1]:g}]"
            raise ValueError(f"should rise in both numbers, but {pair}; {remedy}")
    if not all(0 < mbps <= 1e6 and -50 <= sinr <= 100 for mbps, sinr in steps):
        raise ValueError(f"should have Mbit/s above 0, and SINRs from -50 to 100 dB; {remedy}")
    return steps


class Radio(Table):
    """`[radio]`: links, rates and interference follow from signal strengths.

    `docs/keys.md` lists the keys. `floor_db`, `link_db` and `sense_db` count in dB above the
    noise.
    """

    power_dbm: _Level = 20.0
    noise_dbm: _Level = -91.0
    loss_db: _Level = 46.7
    exponent: float = Field(default=3.0, ge=1, le=10)
    shadowing_db: float = Field(default=0.0, ge=0, le=30)
    floor_db: _Level = -10.0
    file: File | None = None
    mirror: bool | None = None
    """Whether a direction that `file` lacks has the signal of the other. None goes by the file."""
    average: bool | None = None
    """Whether the times of `file` are ignored. None follows them, unless it is a survey."""
    start_s: Annotated[float, Field(ge=0, le=limits.MAX_TRACE_SECONDS)] | None = None
    """The time of `file` at which slot 0 opens."""
    update_slots: int = Field(default=10, ge=1, le=limits.MAX_SLOTS)
    """How often changing signals are taken in. It counts in periods, as traces do."""
    fading_db: float = Field(default=2.0, ge=0, le=30)
    link_db: _Level = 10.0
    sense_db: _Level = 4.0
    rates: Annotated[
        list[_Step],
        Field(min_length=1, max_length=64),
        Listed,
        BeforeValidator(_by_name),
        AfterValidator(_rising),
    ] = Field(default=_steps_of("802.11a"))
    margin_db: float = Field(default=3.0, ge=0, le=100)
    adapt: bool = True
    known_fades: bool = False

    @model_validator(mode="after")
    def _has_the_right_signs(self) -> Self:
        if self.noise_dbm > 0:
            raise ValueError(f"noise_dbm is far below a milliwatt: write {-self.noise_dbm:g}")
        if self.loss_db < 0:
            raise ValueError(f"loss_db is a loss, which counts up from 0: write {-self.loss_db:g}")
        for key in ("sense_db", "link_db", "floor_db"):
            if (level := getattr(self, key)) < -50:
                raise ValueError(
                    f"{key} counts in dB above the noise, and {level:g} looks like dBm: "
                    f"for that, write {level - self.noise_dbm:g}"
                )
        if self.file is None and self.range_m(self.link_db) < 1:
            raise ValueError(
                f"even at 1 m the SNR is only {self.snr_at_1_m:g} dB, which is below link_db; "
                "check the signs: power_dbm is usually about 20, and noise_dbm about -91"
            )
        return self

    @property
    def snr_at_1_m(self) -> float:
        return self.power_dbm - self.loss_db - self.noise_dbm

    def range_m(self, snr_db: float) -> float:
        """Return the distance at which the long-term SNR is `snr_db`, without shadowing."""
        return float(10 ** min((self.snr_at_1_m - snr_db) / (10 * self.exponent), 12))

    def packets(self, slot_ms: float, packet_bytes: int) -> list[int]:
        """Return how many whole packets fit into a slot at each rate step."""
        return [math.floor(125 * mbps * slot_ms / packet_bytes + 1e-9) for mbps, _ in self.rates]
