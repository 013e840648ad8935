"""Apart from `policy`, which an agent imports only if it has one."""


class PolicyError(Exception):
    """The policy's fault. It concerns the link to `target`, or the queue for `destination`."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause[:1000])
        self.line = line
        self.target: int | None = None
        self.destination: int | None = None
