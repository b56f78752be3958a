"""Bring docs/claims.csv up to a full-size run, and fill the manual's tables of findings from it."""

import sys
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from companion.batch.report import reasons
from companion.batch.verdicts import tally
from scripts.blocks import filled, table

ROOT = Path(__file__).parents[1]
LEDGER, PAGE, README = ROOT / "docs/claims.csv", ROOT / "docs/results.md", ROOT / "README.md"
VERDICTS = ["reproduced", "inconclusive", "erratum", "differs", "quoted"]


def text_of(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def settled(ledger: pd.DataFrame) -> pd.DataFrame:
    """Every listed claim with its result. Refuses a ledger that does not settle them all."""
    listed = pd.concat(map(text_of, sorted(ROOT.glob("data/claims/*.csv"))))
    claims = listed.merge(ledger, "outer", sort=False, validate="one_to_one", indicator=True)
    unsettled = claims[(claims["_merge"] != "both") | ~claims["verdict"].isin(VERDICTS)]
    if len(unsettled):
        raise ValueError(
            f"the ledger does not settle {unsettled['id'].nunique()} claim(s), such as "
            f"{unsettled['id'].iloc[0]}: run its notebook in the paper profile"
        )
    claims = claims.set_index("id", drop=False).rename_axis(None).loc[listed["id"]]
    return claims.assign(paper=claims["id"].str.partition(".")[0])


def _counts(findings: pd.DataFrame) -> list[object]:
    return [(findings["verdict"] == verdict).sum() or "" for verdict in VERDICTS]


def _rows(findings: pd.DataFrame, claims: pd.DataFrame) -> Iterator[list[object]]:
    """Where a finding is not reproduced, its row gives the reasons."""
    rows = list(claims.itertuples())
    for finding in findings.itertuples():
        edge = ", on the edge" if "on the edge" in finding.note else ""
        place = f"[{finding.where}](../notebooks/{finding.notebook}.ipynb)"
        why = reasons(finding, rows).partition("; on the edge")[0]
        yield [place, finding.claim, finding.verdict + edge, why]


def pages(claims: pd.DataFrame) -> dict[Path, str]:
    findings = claims[claims["id"] == claims["finding"]]
    papers = dict(list(findings.groupby("paper")))
    totals = [[paper, *_counts(group)] for paper, group in (papers | {"all": findings}).items()]
    blocks = {"verdicts": table(["Paper", *VERDICTS], totals)} | {
        paper: table(["Place", "Finding", "Verdict", "Why"], _rows(group, claims))
        for paper, group in papers.items()
    }
    headline = f"Of {len(findings)} findings, at the papers' own sizes: {tally(findings.verdict)}."
    return {
        PAGE: filled(PAGE.read_text("utf-8"), blocks),
        README: filled(README.read_text("utf-8"), {"findings": headline}),
    }


if __name__ == "__main__":
    try:
        ledger = text_of(LEDGER)
        for run in map(text_of, map(Path, sys.argv[1:])):  # a run replaces its own notebooks' rows
            ledger = pd.concat([run, ledger[~ledger["notebook"].isin(run["notebook"])]])
        claims = settled(ledger)
        written = pages(claims)
    except (ValueError, OSError) as error:
        sys.exit(str(error))
    claims[ledger.columns].to_csv(LEDGER, index=False, lineterminator="\n")
    for path, page in written.items():
        path.write_text(page, "utf-8")
