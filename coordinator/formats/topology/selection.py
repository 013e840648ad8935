"""The choice of one graph or sheet in a file that holds several."""

from coordinator.inputs.errors import InputError


def selected(names: list[str], noun: str, asked: str | None) -> int:
    """The place of the one that `topology.select` gives by name, or by number from 1."""
    numbers = [str(number + 1) for number in range(len(names))]
    for known in (names, numbers):
        if asked in known and known.count(asked) == 1:
            return known.index(asked)
    if asked is None and len(names) == 1:
        return 0
    keys = [
        f'topology.select="{name}"'
        if name.isprintable() and 0 < len(name) < 40 and names.count(name) == 1 and '"' not in name
        else f"topology.select={number}"
        for name, number in zip(names[:5], numbers, strict=False)
    ]
    cause = f"has {len(names)} {noun}s" if asked is None else f"has no {noun} {asked!r}"
    raise InputError(f"{cause}; choose with {' or '.join(keys)}")
