"""Print the table of engines and commands in docs/engines.md.

python tools/capability_table.py
"""

from coordinator.world.capabilities import ANY, COMMANDS, ENGINES, ROWS, Row


def shown(limit: float) -> str:
    if isinstance(limit, bool):
        return "yes" if limit else "no"
    return "any" if limit == ANY else f"{limit:,}"


def cell(row: Row, engine: str) -> str:
    if row.limit(engine) != row.limit(engine, instant=True):
        return "with `healing.instant`"
    plain, metered = row.limit(engine), row.limit(engine, control=True)
    return shown(plain) + f"; {shown(metered)} with `[control]`" * (metered != plain)


def table() -> str:
    lines = [["", *(f"`{engine}`" for engine in ENGINES)], ["---"] * (len(ENGINES) + 1)]
    for command, engines in COMMANDS.items():
        lines.append([f"`{command}`", *(shown(engine in engines) for engine in ENGINES)])
    for row in ROWS:
        label = f"`{row.what}`" if row.what.startswith("--") else row.what.capitalize()
        lines.append([label, *(cell(row, engine) for engine in ENGINES)])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


if __name__ == "__main__":
    print(table())
