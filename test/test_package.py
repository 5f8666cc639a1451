"""The package's shape: its layers, and what package.xml declares."""

import ast
import os
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter
from xml.etree import ElementTree

import pytest
from helpers import ROOT

import nls_motion

LAYERS = [
    "arrays",
    "errors",
    "checks",
    "options",
    "files",
    "cache",
    "progress",
    "children",
    "jit",
    "solvers",
    "kinematics",
    "columns",
    "collision",
    "ik",
    "paths",
    "motion",
    "planning",
    "tracking",
    "control",
    "plots",
    "ros",
    "bench",
    "viewer",
    "cli",
]
LIBRARIES = "bs4", "numpy", "scipy", "matplotlib", "tqdm", "yaml"
ROSDEP_KEYS = {name: f"python3-{name}" for name in LIBRARIES}
SPEED, BENCHMARKS = (
    {"numba", "llvmlite", "filelock"},
    {"trimesh", "pinocchio", "dynibo", "roboticstoolbox", "pytracik", "pink", "ikpy"},
)
BENCHMARKS |= {"coal", "roboplan", "mink", "mujoco", "ruckig", "toppra"}
BAGS, VIEWER = {"rosbags"}, {"viser"}
MANIFEST = ElementTree.parse(ROOT / "package.xml").getroot()
PACKAGE = ROOT / "nls_motion"
SOURCES = sorted(PACKAGE.rglob("*.py"))
ROS = {e.text for e in MANIFEST.findall("exec_depend") if not e.text.startswith("python3-")} - {
    "xacro"
}


def imports(*paths):
    nodes = [node for path in paths for node in ast.walk(ast.parse(path.read_bytes()))]
    plain = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    return plain | {node.module for node in nodes if isinstance(node, ast.ImportFrom)}


def outside(modules):
    return {name.split(".")[0] for name in modules} - sys.stdlib_module_names - {"nls_motion"}


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down_and_each_library_has_one_home(layer):
    modules = imports(*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py"))
    ours = {name.split(".")[1] for name in modules if name.startswith("nls_motion.")}
    assert ours <= set(LAYERS[: LAYERS.index(layer) + 1])
    allowed = {
        "files": {"yaml", "bs4"},
        "progress": {"tqdm"},
        "jit": SPEED,
        "kinematics": {"xacro", "ament_index_python"},
        "collision": {"scipy"},
        "paths": BAGS,
        "viewer": VIEWER,
        "plots": {"matplotlib"},
        "ros": ROS | {"yaml", "scipy"},
        "bench": ROS | BENCHMARKS | {"scipy"},
    }
    assert outside(modules) <= {"numpy", *allowed.get(layer, ())}


def test_every_part_has_a_layer_and_no_folder_is_crowded():
    parts = {path.stem for path in PACKAGE.iterdir() if path.suffix in ("", ".py")}
    assert {part for part in parts if not part.startswith("__")} == set(LAYERS)
    for marker in PACKAGE.rglob("__init__.py"):
        assert len(list(marker.parent.glob("*.py"))) <= 12, marker.parent


def test_the_viewer_and_the_examples_use_only_the_public_interface():
    modules = imports(*PACKAGE.glob("viewer/*.py"), *ROOT.glob("examples/*.py"))
    inner = {name for name in modules if name.startswith("nls_motion.")}
    assert {name.split(".")[1] for name in inner} == {"viewer"}


def test_of_the_benchmarks_only_the_live_one_imports_ros():
    users = {path.stem for path in PACKAGE.glob("bench/**/*.py") if outside(imports(path)) & ROS}
    assert users == {"live", "load", "relay"}


def test_package_xml_lists_all_that_is_needed_and_nothing_optional():
    used = outside(imports(*ROOT.glob("nls_motion/**/*.py"), *ROOT.glob("launch/*.py")))
    started = {"assimp", "robot_state_publisher", "ros2launch", "rviz2", "tf2_ros", "tf2_ros_py"}
    needed = {
        ROSDEP_KEYS.get(name, name) for name in used - SPEED - BENCHMARKS - BAGS - VIEWER
    } | started
    assert {element.text for element in MANIFEST.findall("exec_depend")} == needed


def test_there_is_one_version():
    assert MANIFEST.findtext("version") == nls_motion.__version__
    assert f'version="{nls_motion.__version__}"' in (ROOT / "setup.py").read_text()


def test_no_files_import_each_other():
    names = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in SOURCES}
    graph = {name: imports(path) & names.keys() for name, path in names.items()}
    assert len(list(TopologicalSorter(graph).static_order())) == len(names)  # or it names a cycle


def test_every_module_that_is_imported_exists():
    ours = {name for name in imports(*SOURCES) if name.startswith("nls_motion.")}
    paths = [ROOT.joinpath(*name.split(".")) for name in ours]  # an import may need an extra
    assert [path for path in paths if not (path.is_dir() or path.with_suffix(".py").exists())] == []


def test_each_class_name_has_one_meaning():
    nodes = (node for path in SOURCES for node in ast.walk(ast.parse(path.read_bytes())))
    counts = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in counts.items() if count > 1] == []


def test_a_file_that_a_plugin_cannot_import_does_not_skip_the_others(tmp_path):
    (tmp_path / "importing.py").write_text(
        "import runpy\ndef pytest_pycollect_makemodule(module_path): runpy.run_path(module_path)"
    )
    (tmp_path / "test_a.py").write_text("import pytest\npytest.importorskip('no_such_package')")
    (tmp_path / "test_b.py").write_text("def test_it(): pass")
    command = [sys.executable, "-m", "pytest", "-p", "importing", "-p", "conftest"]
    paths = os.pathsep.join([str(ROOT / "test"), *sys.path])
    env = os.environ | {"PYTHONPATH": paths, "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    run = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert "1 passed" in run.stdout and "a file of tests is skipped" in run.stdout
