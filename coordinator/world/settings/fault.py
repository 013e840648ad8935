"""One entry of `[[faults]]`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from coordinator.inputs.schema import Listed, Name, Table, Word

Action = Literal["kill", "restart", "pause", "resume", "link-down", "link-up", "partition", "heal"]

_SUBJECT: dict[str, str | None] = {
    **dict.fromkeys(["kill", "restart", "pause", "resume"], "node"),
    **dict.fromkeys(["link-down", "link-up"], "link"),
    "partition": "nodes",
    "heal": None,
}


class Fault(Table):
    slot: int = Field(ge=0)
    action: Annotated[Action, Word]
    node: Name | None = None
    link: Annotated[list[Name], Field(min_length=2, max_length=2), Listed] | None = None
    nodes: Annotated[list[Name], Field(min_length=1), Listed] | None = None

    @model_validator(mode="after")
    def _names_its_subject(self) -> Self:
        for key in ("node", "link", "nodes"):
            needed, given = _SUBJECT[self.action] == key, getattr(self, key) is not None
            if needed != given:
                raise ValueError(f"{self.action} {'needs' if needed else 'does not take'} {key}")
        return self

    @property
    def names(self) -> list[str]:
        """The ids of the nodes that it names."""
        return [self.node] if self.node is not None else self.link or self.nodes or []
