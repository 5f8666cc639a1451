"""The rows of `bench clouds`."""

from __future__ import annotations

import timeit
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from itertools import cycle
from time import perf_counter

import numpy as np

from nls_motion.arrays import Array
from nls_motion.bench.clouds.camera import Camera, links_of, looking, with_noise
from nls_motion.bench.clouds.scans import as_scans
from nls_motion.bench.motion.robots import robot
from nls_motion.bench.plan import problems
from nls_motion.bench.plan.planners import ours
from nls_motion.bench.plan.problems import ACCELERATION, Suite
from nls_motion.bench.plan.table import touching
from nls_motion.collision.obstacles import Obstacle
from nls_motion.kinematics.poses import from_rpy
from nls_motion.tracking.tracker import Tracker

Row = dict[str, object]

CELL = [
    Obstacle.box((3.0, 3.0, 0.1), (0.5, 0.0, -0.05)),
    Obstacle.box((0.15, 0.15, 0.2), (0.55, -0.3, 0.1)),
    Obstacle.sphere((0.5, 0.33, 0.22), 0.08),
]
VIEW = looking((0.75, 0.0, 1.15), (0.45, 0.0, 0.0))  # MVT has no room for a wider one
SIZES = (116, 87), (366, 274), (640, 480)
REACH, POINT_RADIUS = 1.19, 0.0025  # metres, as VAMP's own scripts have them for a Panda


def intake_rows() -> Iterator[Row]:
    """Milliseconds for a frame of a Panda's cell, at the best of several."""
    model = robot("Panda", ACCELERATION)
    rng = np.random.default_rng(0)
    for width, height in SIZES:
        image = Camera(VIEW, width, height).render([*CELL, *links_of(model.arm, model.home)])
        frames = [with_noise(image, rng).reshape(-1, 3) for _ in range(8)]
        scan = frames[0] @ VIEW[:3, :3].T + VIEW[:3, 3]
        scan = scan[np.isfinite(scan).all(axis=1)]
        tracker = Tracker(model.arm, q0=model.home)
        each_frame = cycle(frames)
        calls: dict[str, Callable[[], object]] = {
            "observe": lambda: tracker.observe(next(each_frame), VIEW),  # noqa: B023
            "scan, 1 cm": partial(Obstacle.cloud, scan),
            "scan, 3 cm": partial(Obstacle.cloud, scan, resolution=0.03),
            **_vamp(scan),
        }
        row: Row = {"points": width * height}
        for name, call in calls.items():
            row[name] = 1e3 * min(timeit.repeat(call, number=1, repeat=15))
        yield row


def _vamp(scan: Array) -> dict[str, Callable[[], object]]:
    """Each with its own filter. Neither leaves the robot out, or clears space."""
    if not find_spec("vamp"):
        return {}
    vamp = import_module("vamp")
    points = np.ascontiguousarray(scan, np.float32).data  # it converts an array far more slowly
    least, most = vamp.panda.min_max_radii()
    box = [-REACH] * 3, [REACH] * 3

    def capt() -> None:
        kept, _ = vamp.filter_pointcloud(points, 0.02, REACH, [0.0] * 3, *box, True)
        vamp.Environment().add_pointcloud(kept, least, most, POINT_RADIUS)

    def mvt() -> None:
        kept, _ = vamp.filter_pointcloud_centervox(points, 0.031, REACH, [0.0] * 3, *box)
        vamp.Environment().add_pointcloud_mvt(kept, most, *box, POINT_RADIUS)

    has_mvt = hasattr(vamp.Environment, "add_pointcloud_mvt")
    return {"CAPT, 2 cm": capt, **({"MVT, 3 cm": mvt} if has_mvt else {})}


def step_rows() -> Iterator[Row]:
    """The tool is led round a circle that dips into the table and the crate, at 100 Hz."""
    model = robot("Panda", ACCELERATION)
    rng = np.random.default_rng(0)
    image = Camera(VIEW).render([*CELL, *links_of(model.arm, model.home)])
    home = model.arm.forward(model.home)
    angles = np.linspace(0.0, 2.0 * np.pi, 1200)
    shifts = 0.25 * np.column_stack([0.0 * angles, np.sin(angles), np.cos(angles) - 1.0])
    for name in ("the true shapes", "one frame", "a frame before every third step"):
        tracker = Tracker(model.arm, q0=model.home, obstacles=CELL if "true" in name else [])
        frames = [] if "true" in name else [with_noise(image, rng) for _ in range(8)]
        seconds = []
        for k, shift in enumerate(shifts):
            if frames and (k == 0 or ("every" in name and k % 3 == 0)):
                tracker.observe(frames[k % len(frames)], VIEW, model.home)
            target = from_rpy(shift) @ home
            started = perf_counter()
            tracker.step(target, 0.01)
            seconds.append(perf_counter() - started)
        median, p99 = 1e6 * np.percentile(seconds, (50, 99))
        yield {"beside": name, "median (µs)": median, "p99 (µs)": p99}


def shelves(count: int) -> Suite:
    suite = problems.suite_of("shelves", problems.shelves, robot("Panda", ACCELERATION), count)
    return replace(suite, problems=[each._replace(target=None) for each in suite.problems])


def plan_row(suite: Suite) -> Row:
    true, scanned = as_scans(suite)
    on_shapes, on_scans = (list(ours(each))[1:] for each in (true, scanned))
    shapes, scans = (np.median([each.seconds for each in some]) for some in (on_shapes, on_scans))
    return {
        "problems": suite.name,
        "still valid": f"{len(true.problems)} of {len(suite.problems)}",
        "solved": sum(each.path is not None for each in on_scans),
        "touch a true shape": touching(true, on_scans),
        "median (ms)": 1e3 * scans,
        "÷ on the shapes": scans / shapes,
    }
