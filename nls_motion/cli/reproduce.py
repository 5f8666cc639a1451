"""`nls-motion reproduce`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from itertools import product
from pathlib import Path

from nls_motion.arrays import Array
from nls_motion.bench.papers.claims import CLAIMS, RULES, Evidence
from nls_motion.bench.papers.experiments import PAPERS, Paper
from nls_motion.bench.papers.motion import experiments
from nls_motion.bench.papers.runs import glossary, run_cases
from nls_motion.bench.papers.scenarios import TOLERANCE
from nls_motion.bench.tables import markdown, write_csv
from nls_motion.checks import COUNT
from nls_motion.cli import options
from nls_motion.cli.bench import report_profiles
from nls_motion.files import replacing
from nls_motion.paths.scenarios import SCENARIOS
from nls_motion.tracking.trace import write_traces


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("paper", choices=PAPERS)
    parser.add_argument(
        "--full", action="store_true", help="every size in the paper, not only the smallest"
    )
    options.add_results(parser, "reproduce-PAPER")


def run(arguments: Namespace) -> int:
    paper = PAPERS[arguments.paper]
    jobs = COUNT.check("--jobs", arguments.jobs)
    folder = options.results_folder(arguments.out or f"reproduce-{arguments.paper}")
    sizes = paper.sizes if arguments.full else paper.sizes[:1]
    heading = f"{paper.citation}\nn = {', '.join(map(str, sizes))}"
    if len(set(paper.starts)) < len(paper.starts):
        heading += "\nTwo of its starts are one vector, which is run once and counts twice."
    print(heading, flush=True)

    numbered = list(paper.cases(sizes))
    records = run_cases([case for *_, case in numbered], folder / "roots.csv", jobs)
    columns = "method", "n", "status", "iterations", "evaluations", "seconds", "norm"
    table = [
        {"problem": problem, "start": start, **{name: getattr(record, name) for name in columns}}
        for (problem, start, _), record in zip(numbered, records, strict=True)
    ]
    write_csv(folder / "table.csv", table)
    for k, problems in enumerate(dict.fromkeys(paper.experiments.values()), 1):
        chosen = [record for record in records if paper.experiments[record.method] == problems]
        grid = f"{len(problems)} problems × {len(paper.starts)} starts × {len(sizes)} size"
        plural = "s" if len(sizes) > 1 else ""
        title = f"Problems {', '.join(problems)} ({grid}{plural})"
        report_profiles(chosen, title, folder / f"experiment-{k}")

    evidence = Evidence(records, _motion(paper, folder))
    claims = {claim: measure(evidence) for claim, measure in CLAIMS[arguments.paper].items()}
    for claim, (verdict, finding) in claims.items():
        print(f"\nClaim:    {claim}\nVerdict:  {verdict}\nMeasured: {finding}")
    rows = [
        {"claim": claim, "measured": text, "verdict": verdict}
        for claim, (verdict, text) in claims.items()
    ]
    names = "".join(f"- {line}\n" for line in glossary(paper.experiments))
    with replacing(folder / "claims.md") as partial:
        partial.write_text(f"{heading}\n\n{markdown(rows)}\n\n{RULES}\n\n{names}", encoding="utf-8")
    print(f"\n{RULES}\n\nTables and figures are in {folder}")
    return 0


def _motion(paper: Paper, folder: Path) -> dict[str, Array]:
    """Return the errors of the runs that are in the paper's own form."""
    from nls_motion.plots.output import beside
    from nls_motion.plots.tracking import Subject, draw_as_the_papers

    errors = {}
    for scenario, solver in product(paper.scenarios, paper.tracked_by):
        for stem, title, papers_own, arm, trace in experiments(scenario, solver):
            table = folder / f"{stem}.csv"
            picture = folder / f"{stem}.png"
            write_traces(table, arm.joint_names, {solver: trace})
            result = f"worst error {trace.miss()}"
            heading = f"{title}\non {SCENARIOS[scenario].arm}: {result}"
            with beside(table, picture):
                draw_as_the_papers(picture, Subject(heading, arm, TOLERANCE), trace)
            print(f"\n{title}: {result}", flush=True)
            if papers_own:
                errors[title] = trace.run.error
    return errors
