"""The short report of a quick run."""

from .results import Results, Row
from .tables import ABSENT, number, pair, power, table
from .targets import targets


def summary(results: Results) -> str:
    def line(row: Row) -> list[str]:
        peer = results.fastest_peer(row.workload, row.target)
        return [
            *(row.workload, power(row.target), row.solver, power(row.rtol, 2), power(row.error, 1)),
            *(number(row.steps), number(row.seconds, 1e6) if row.seconds else row.note),
            f"{peer.solver} {peer.note}".strip() if peer else ABSENT,
            number(peer.seconds if peer else None, 1e6),
            number(results.ratio(row.workload, row.target, None, row.solver)),
        ]

    own = [row for row in results.rows if not row.is_peer]
    header = ["workload", "error", "method", "rtol", "achieved", "steps", "us"]
    verdicts = [
        [target.measure, target.bound_text(), pair(target.values, target.unit), target.verdict()]
        for target in targets(results)
        if any(target.values)
    ]
    parts = [
        "\n".join(row.command for row in own if row.command),
        table([*header, "fastest peer", "its us", "ratio"], map(line, own)) if own else "",
        table(["measure", "target", "measured", "verdict"], verdicts) if verdicts else "",
        "\n".join(f"{name} was skipped: {reason}." for name, reason in results.skipped.items()),
    ]
    return "\n\n".join(filter(None, parts))
