"""`claims.csv` and `index.html`."""

import csv
from collections import Counter
from collections.abc import Sequence
from dataclasses import astuple, fields
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from companion.batch import ledger
from companion.batch.execute import Outcome


def write(outcomes: Sequence[Outcome], out: Path, profile: str) -> Counter[str]:
    """Write both files, and return how many claims have each verdict."""
    claims = [claim for outcome in outcomes for claim in outcome.claims.values()]
    with (out / "claims.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(column.name for column in fields(ledger.Claim))
        writer.writerows(map(astuple, claims))

    counts = Counter(claim.verdict for claim in claims)
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).parent), autoescape=True, undefined=StrictUndefined
    )
    page = templates.get_template("index.html.j2").render(
        outcomes=outcomes,
        profile=profile,
        counts=counts,
        meanings=ledger.VERDICTS,
        listed=ledger.listed,
    )
    (out / "index.html").write_text(page, encoding="utf-8")
    return counts
