"""`nls-motion reproduce`."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from pathlib import Path

from nls_motion.arrays import Array
from nls_motion.bench.papers.claims import CLAIMS, Evidence
from nls_motion.bench.papers.experiments import PAPERS, Paper
from nls_motion.bench.papers.runs import run_cases
from nls_motion.bench.papers.scenarios import FORMS, scenario_tracker
from nls_motion.bench.tables import markdown, write_csv
from nls_motion.checks import COUNT
from nls_motion.cli import options
from nls_motion.cli.bench import report_profiles
from nls_motion.kinematics.catalogue import named_arm
from nls_motion.paths.lissajous import SCENARIOS
from nls_motion.tracking.trace import Trace


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("paper", choices=PAPERS)
    parser.add_argument(
        "--full", action="store_true", help="every size in the paper, not only the smallest"
    )
    options.add_results(parser, "reproduce-PAPER")


def run(arguments: Namespace) -> int:
    paper, jobs = PAPERS[arguments.paper], COUNT.check("--jobs", arguments.jobs)
    folder = options.results_folder(arguments.out or f"reproduce-{arguments.paper}")
    sizes = paper.sizes if arguments.full else paper.sizes[:1]
    heading = f"{paper.citation}\nn = {', '.join(map(str, sizes))}"
    print(heading, flush=True)

    numbered = list(paper.cases(sizes))
    records = run_cases(
        [case for *_, case in numbered], folder / "roots.csv", jobs, (), options.Progress()
    )
    columns = "method", "n", "status", "iterations", "evaluations", "seconds", "norm"
    table = [
        {"problem": problem, "start": start, **{name: getattr(record, name) for name in columns}}
        for (problem, start, _), record in zip(numbered, records, strict=True)
    ]
    write_csv(folder / "table.csv", table)
    for k, problems in enumerate(dict.fromkeys(paper.experiments.values()), 1):
        chosen = [record for record in records if paper.experiments[record.method] == problems]
        report_profiles(chosen, f"Problems {', '.join(problems)}", folder / f"experiment-{k}")

    evidence = Evidence(records, _motion(paper, folder))
    claims = {claim: measure(evidence) for claim, measure in CLAIMS[arguments.paper].items()}
    for claim, finding in claims.items():
        print(f"\nClaim:    {claim}\nMeasured: {finding}")
    rows = [{"claim": claim, "measured": finding} for claim, finding in claims.items()]
    (folder / "claims.md").write_text(f"{heading}\n\n{markdown(rows)}\n", encoding="utf-8")
    print(f"\nTables and figures are in {folder}")
    return 0


def _motion(paper: Paper, folder: Path) -> dict[str, Array]:
    """Run each scenario in the paper's plain form; it states no tolerance, so use 1e-8 m."""
    from nls_motion.plots.tracking import draw_run

    errors = {}
    for name in paper.scenarios:
        arm = named_arm(SCENARIOS[name].arm)
        for solver in paper.tracked_by:
            tracker, targets = scenario_tracker(
                name, solver=solver, tolerance=1e-8, **FORMS["plain"]
            )
            trace = Trace.of(arm, SCENARIOS[name].times(), targets, tracker.follow(targets))
            trace.write_csv(folder / f"{name}-{solver}.csv", arm.joint_names)
            draw_run(folder / f"{name}-{solver}.png", f"{name}, {solver} as published", arm, trace)
            errors[f"{solver} on {name}"] = trace.run.error
    return errors
