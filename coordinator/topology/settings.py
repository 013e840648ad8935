"""The `[topology]` table of a scenario."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from coordinator import limits
from coordinator.schema import File, Table

DEFAULT_NODES = 20


class Topology(Table):
    nodes: Annotated[int, Field(ge=2, le=limits.MAX_NODES)] | None = None
    file: File | None = None
    peak_rate: float = Field(default=42.0, ge=limits.MIN_RATE, le=limits.MAX_RATE)

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.nodes is not None and self.file is not None:
            raise ValueError("give either nodes (a random mesh) or file, not both")
        return self
