"""The manual's examples run, and its tables are the code's own."""

import re
import shlex
import shutil

import numpy as np
import pytest
from helpers import ROOT

import nls_motion
from nls_motion.cli.main import main
from nls_motion.cli.parser import parse
from nls_motion.control.states import Interlock, State
from nls_motion.kinematics.catalogue import LINK_LENGTHS, SPATIAL6, STARTS
from nls_motion.paths.scenarios import SCENARIOS
from nls_motion.ros.bringup.arguments import ARGUMENTS
from nls_motion.ros.bringup.plan import plan
from nls_motion.ros.parameters import ALL, as_parameter
from nls_motion.solvers.registry import BUILT_IN
from nls_motion.solvers.roots import MESSAGES

PAGES = {
    path.name: path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}
EVERYTHING = "\n".join(PAGES.values())


def blocks(language, text=EVERYTHING):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def commands(*start):
    lines = "".join(blocks("bash")).replace("\\\n", "").splitlines()
    split = [shlex.split(line, comments=True) for line in lines]
    return [words[len(start) :] for words in split if tuple(words[: len(start)]) == start]


def table_rows(page, heading):
    section = re.split(r"\n## ", PAGES[page].split(f"\n## {heading}\n")[1])[0]
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in section.splitlines()]
    return [row for row in rows if row and row[0].startswith("`")]


def names_in(cell):
    return re.findall(r"`([^`]+)`", cell)


@pytest.fixture
def users_folder(in_tmp, own_methods):
    shutil.copy(SPATIAL6, "robot.urdf")
    for name, text in zip(("path.csv", "contour.csv"), blocks("csv"), strict=True):
        (in_tmp / name).write_text(text)
    (in_tmp / "robot.yaml").write_text(blocks("yaml", PAGES["robot.md"])[0])
    (in_tmp / "my_rule.py").write_text(blocks("python", PAGES["tutorial.md"])[0])
    return in_tmp


@pytest.mark.parametrize("page", [page for page, text in PAGES.items() if blocks("python", text)])
@pytest.mark.long
def test_the_python_examples_run(users_folder, page):
    scope = {"__name__": "__main__"}
    exec("".join(blocks("python", PAGES[page])), scope)
    assert scope["tracker"].compiled == nls_motion.Tracker(nls_motion.Arm.planar([1])).compiled


@pytest.mark.parametrize("arguments", commands("nls-motion"), ids=" ".join)
@pytest.mark.long
def test_the_commands_run(users_folder, monkeypatch, arguments):
    parsed = parse(arguments)
    if parsed.command in ("demo", "reproduce", "view") or (
        parsed.command == "bench" and not parsed.plugin
    ):
        return  # it is enough that they parse: they take long, and other tests run them small
    if parsed.command == "bench":  # every form, but on one scenario and from two starts
        monkeypatch.setattr("nls_motion.cli.bench.SCENARIOS", {"sabiu2023": SCENARIOS["sabiu2023"]})
        arguments = [*arguments, "--starts", "1", "2"]
    if parsed.plugin:
        monkeypatch.setattr(
            "nls_motion.ik.engine.why_uncompiled", lambda _: "too slow to compile twice"
        )
    said_to_miss = re.search(rf"{re.escape(' '.join(arguments))} +#.*exits with 1", EVERYTHING)
    assert main(arguments) == bool(said_to_miss)
    if parsed.command == "bench":
        for file in ("interior.csv", "tracking.csv"):
            assert "bb," in (users_folder / "bench-results" / file).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "arguments", commands("ros2", "launch", "nls_motion", "track.launch.py"), ids=" ".join
)
def test_the_launch_lines_are_valid(users_folder, arguments):
    given = dict(argument.split(":=", 1) for argument in arguments)
    assert given.keys() <= ARGUMENTS.keys()
    assert plan(given, ROOT / "config", users_folder, lambda _: True)[0].name == "tracker"


def test_the_documented_parameters_and_arguments_are_the_nodes_own():
    documented = {
        name: (default.strip("`"), "*Live.*" in meaning)
        for names, default, meaning in table_rows("reference.md", "Parameters")
        for name in names_in(names)
    }
    assert documented == {
        name: (str(as_parameter(option.default)).lower(), option.live)
        for name, option in ALL.items()
    }
    assert {
        name for row in table_rows("reference.md", "Launch arguments") for name in names_in(row[0])
    } == ARGUMENTS.keys() - ALL.keys()
    assert ALL.keys() - ARGUMENTS.keys() == {"robot_description"}


def test_the_documented_options_are_the_methods_own():
    columns = ["cgais", "sais", "isdfm", "sprp1", "ittmdy", "midsl"]
    defaults = {method.name: method.defaults() for method in BUILT_IN}
    for option, *cells in table_rows("methods.md", "Root finding"):
        for method, cell in zip(columns, cells, strict=True):
            assert defaults[method].get(option.strip("`")) == (
                float(cell.split()[0]) if cell else None
            )
    assert all(
        f"`{name}`" in PAGES["methods.md"] for options in defaults.values() for name in options
    )


def test_every_public_name_and_status_is_documented():
    assert [
        name for name in [*nls_motion.__all__, *MESSAGES] if name not in PAGES["reference.md"]
    ] == []


def test_every_link_leads_somewhere():
    for page, text in PAGES.items():
        for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
            target = (ROOT if page == "README.md" else ROOT / "docs") / (file or page)
            assert target.exists(), (page, file)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                plain = (re.sub(r"[^\w -]", "", heading.lower()) for heading in headings)
                assert anchor in [heading.replace(" ", "-") for heading in plain]


def evaluate(formula, t=0.0):
    python = re.sub(r"(?<=[\dπ]) ?(?=[πts])", "*", formula.replace("−", "-"))
    return eval(python, {"π": np.pi, "r": np.sqrt(3) / 2, "sin": np.sin, "t": t})


def test_the_documented_arms_and_scenarios_are_the_built_in_ones():
    arms = {names_in(row[0])[0]: row for row in table_rows("methods.md", "Arms")}
    assert {name: evaluate(row[3]) for name, row in arms.items()} == STARTS
    assert {name: evaluate(arms[name][1]) for name in LINK_LENGTHS} == LINK_LENGTHS
    rows = table_rows("methods.md", "Scenarios")
    for (name, arm, *xyz, duration), (key, scenario) in zip(rows, SCENARIOS.items(), strict=True):
        assert (name, arm, float(duration)) == (f"`{key}`", f"`{scenario.arm}`", scenario.duration)
        target = scenario.curve.at(0.7)
        position = target[:3, 3] if target.ndim == 2 else target
        assert [evaluate(cell, 0.7) for cell in xyz if cell] == pytest.approx(position)


def test_the_pictures_of_the_graph_and_the_states_leave_nothing_out():
    picture = (ROOT / "docs" / "graph.svg").read_text(encoding="utf-8")
    topics = {n for row in table_rows("reference.md", "Topics") for n in names_in("".join(row[1:]))}
    assert [topic for topic in topics if f">{topic}<" not in picture] == []
    changes = PAGES["architecture.md"].partition("| From | To | When |")[2].partition("\n\n")[0]
    reached = [row.split("|")[2] for row in changes.splitlines()[2:]]
    assert [state for state in State if state.name not in "".join(reached)] == []
    assert [each for each in Interlock if f"`{each.value}`" not in PAGES["reference.md"]] == []
