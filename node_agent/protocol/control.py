"""The keys of `[control]`, as agents, the air and the fast engine all take them."""

from typing import NamedTuple

UNLIMITED = 1 << 40
CHARGES = False, True, "minislots"
FREE, BY_NEIGHBORHOOD, BY_MINISLOTS = range(len(CHARGES))


class ControlKeys(NamedTuple):
    """The defaults are the paper's protocol. `docs/model.md` has the rule of each key."""

    bids: int = UNLIMITED
    rounds: int = UNLIMITED
    hello_slots: int = 1
    tolerance: int = 0
    bundle: bool = False
    compact: bool = False
    silent_losers: bool = False
    loss: float = 0.0
    charge: int = FREE

    @property
    def silence_means_absence(self) -> bool:
        """Whether every neighbor that is there is heard in every slot.

        If not, a node may send to a neighbor that is gone, or together with a rival.
        """
        return self.hello_slots == 1 and not self.loss

    @property
    def lets_sleep(self) -> bool:
        """An agent that need not report in every slot can skip those in which it is idle."""
        return self.hello_slots > 1
