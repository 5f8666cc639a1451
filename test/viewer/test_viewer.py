"""`nls-motion view`, in headless Chromium."""

import shutil
import socket
import threading
import time
from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.image import imread

pytest.importorskip("viser")

from nls_motion import InputError
from nls_motion.cli.main import main
from nls_motion.cli.parser import parse
from nls_motion.cli.view import Simulation
from nls_motion.kinematics.catalogue import SPATIAL6
from nls_motion.viewer import Viewer
from nls_motion.viewer.display import SEEN
from nls_motion.viewer.panel import STILL, TARGET

SIZE = {"width": 1000, "height": 640}
FLAGS = ["--enable-unsafe-swiftshader", "--disable-background-networking", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium, args=FLAGS)


@pytest.fixture
def simulate(monkeypatch):
    """Uncompiled, as a first run is."""
    monkeypatch.setattr("nls_motion.ik.engine.why_uncompiled", lambda _: "it is a test")
    monkeypatch.setattr("nls_motion.cli.view.compile_if_needed", lambda _: None)
    made = []
    yield lambda *words: made.append(Simulation(parse(["view", "--port", "0", *words]))) or made[-1]
    for each in made:
        each.viewer.close()


@contextmanager
def opened(browser, simulation):
    stop = threading.Event()

    def run():
        while not stop.is_set():
            simulation.tick()

    (thread := threading.Thread(target=run)).start()
    page = browser.new_page(viewport=SIZE)
    page.set_default_timeout(120_000)
    url = simulation.viewer.server.url
    page.route(lambda asked: not asked.startswith((url, "blob:")), lambda route: route.abort())
    try:
        page.goto(url)
        page.get_by_role("button", name="Plan").wait_for()
        yield page
    finally:
        page.close()
        stop.set()
        thread.join()


def wait(condition, page):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        page.wait_for_timeout(50)


def choose(page, label, option):
    page.get_by_role("combobox", name=label).or_(page.get_by_role("textbox", name=label)).click()
    page.get_by_role("option", name=option, exact=True).click()


def drag(page, simulation, handle, distance):
    """By its arrow along x, until the page has drawn that and takes the drag."""
    (client,) = simulation.viewer.server.get_clients().values()
    camera, start = client.camera, np.array(handle.position)

    def pixel(x):
        ahead = (camera.look_at - camera.position) / np.linalg.norm(
            camera.look_at - camera.position
        )
        right = np.cross(ahead, (0, 0, 1)) / np.linalg.norm(np.cross(ahead, (0, 0, 1)))
        u, v, depth = np.array([right, np.cross(ahead, right), ahead]) @ (
            start + np.array([x, 0, 0]) - camera.position
        )
        width, height = camera.aspect * SIZE["height"], SIZE["height"]  # the panel is on its right
        focal = height / 2 / np.tan(camera.fov / 2)
        return width / 2 + focal * u / depth, height / 2 + focal * v / depth

    def has_dragged():
        page.mouse.move(*pixel(0.8 * handle.scale), steps=2)
        page.mouse.down()
        page.mouse.move(*pixel(0.8 * handle.scale + distance), steps=4)
        page.mouse.up()
        page.wait_for_timeout(1000)
        return abs(handle.position[0] - start[0]) > 0.5 * abs(distance)

    wait(has_dragged, page)


def tip_of(playground):
    return playground.tracker.arm.forward(playground.tracker.q)[:3, 3]


def status_on(page):
    return page.locator("p[role=status]").inner_text()


@pytest.mark.long
def test_the_arm_follows_a_drag_with_the_method_that_is_chosen(browser, simulate, tmp_path):
    simulation = simulate()
    playground = simulation.playground
    with opened(browser, simulation) as page:
        first = tip_of(playground)
        wait(lambda: np.linalg.norm(tip_of(playground) - first) > 0.1, page)  # on its curve
        choose(page, "Method", "cgais")
        page.get_by_role("checkbox").check()
        wait(lambda: not playground.tracker.options.precondition, page)
        assert playground.tracker.options.solver == "cgais"
        page.screenshot(path=tmp_path / "curve.png")

        choose(page, "Follow", TARGET)
        wait(lambda: playground.panel.follows.value == TARGET, page)
        playground.target.position = 1.2, 0.5, 0.0
        drag(page, simulation, playground.target, -0.5)
        wait(lambda: np.allclose(tip_of(playground), (0.7, 0.5, 0), atol=0.03), page)
        wait(lambda: np.allclose(tip_of(playground), playground.target.position, atol=1e-6), page)
        wait(lambda: status_on(page) == "reached: on its target", page)
        assert page.locator(".tabler-icon-share").count() == 0
        page.screenshot(path=tmp_path / "dragged.png")


@pytest.mark.long
def test_a_robot_is_blocked_by_name_and_plans_once_the_obstacle_is_dragged_off(
    browser, simulate, tmp_path
):
    name = "<b>{1+1}</b> [x](y)"
    urdf = SPATIAL6.read_text().replace('"flange"', f'"{name.replace("<", "&lt;")}"')
    (tmp_path / "robot.urdf").write_text(urdf)
    start = ["--q0", *map(str, (0, 0.4, 1.5, 0, np.pi - 1.9, 0))]
    ball = ["--obstacles", "sphere", "0.42", "0", "0.12", "0.06"]
    simulation = simulate("--urdf", str(tmp_path / "robot.urdf"), *start, *ball)
    playground = simulation.playground
    with opened(browser, simulation) as page:
        playground.target.position = 0.42, 0.0, 0.15
        wait(lambda: status_on(page).startswith("blocked"), page)
        assert f"{name} and the sphere at (0.42, 0, 0.12) are 5.0 mm apart" in status_on(page)
        page.screenshot(path=tmp_path / "blocked.png")

        choose(page, "Follow", STILL)
        wait(lambda: status_on(page).startswith("waiting"), page)
        playground.target.position = 0.3, -0.3, 0.3
        drag(page, simulation, playground.handles[0], 0.15)
        wait(lambda: playground.tracker.obstacles[0].surface.pose[0, 3] > 0.5, page)
        page.get_by_role("button", name="Plan").click()
        wait(lambda: np.allclose(tip_of(playground), (0.3, -0.3, 0.3), atol=1e-6), page)
        wait(lambda: status_on(page).startswith("reached"), page)
        page.screenshot(path=tmp_path / "planned.png")


def test_it_listens_on_loopback_and_opens_no_tunnel(simulate, monkeypatch):
    monkeypatch.setattr("viser._viser.ViserTunnel", lambda *_: pytest.fail("a tunnel"))
    server = simulate().viewer.server
    assert server.get_host() == "127.0.0.1" and server.url.startswith("http://127.0.0.1:")
    assert server.request_share_url() is None


def test_a_port_in_use_is_refused(capsys, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert main(["view", "--port", str(port)]) == 2
    assert f"port {port}: address already in use" in capsys.readouterr().err
    with pytest.raises(InputError, match="must not be empty"):
        Viewer(host="")


def test_a_planned_path_is_played_to_its_end(simulate, tmp_path):
    (tmp_path / "path.csv").write_text("t,x,y\n0,1.5,0.8\n0.5,1.2,0.8\n")
    simulation = simulate("--path", str(tmp_path / "path.csv"), "--motion", "planned")
    for _ in range(60):
        simulation.tick()
    assert tip_of(simulation.playground) == pytest.approx((1.2, 0.8, 0), abs=1e-6)


def test_a_curve_takes_as_long_as_its_scenario(simulate):
    assert simulate().viewer.dt == pytest.approx(1 / 50)
    assert simulate("--as-node").viewer.dt == pytest.approx(1 / 100)
    with pytest.raises(InputError, match="--rate"):
        simulate("--rate", "0")


def test_the_limits_hold_when_the_method_changes(simulate):
    simulation = simulate("--max-acceleration", "2")
    playground, trail = simulation.playground, []
    for k in range(40):
        playground.panel.solver.value = "isdfm" if k < 20 else "sais"
        simulation.tick()
        trail.append(playground.tracker.q)
    assert playground.tracker.options.solver == "sais"
    assert np.abs(trail[20] - trail[19]).max() > 5 * 2 / 50**2  # it could not have stopped at once
    assert np.abs(np.diff(trail, 2, axis=0)).max() <= 2 / 50**2 + 1e-12


def test_the_arm_goes_on_along_its_curve_once_the_code_is_compiled(monkeypatch):
    pytest.importorskip("numba")
    compiling = SimpleNamespace(done=False, failure="")
    monkeypatch.setattr("nls_motion.cli.view.compile_if_needed", lambda _: compiling)
    changing, plain = (Simulation(parse(["view", "--port", "0"])) for _ in range(2))
    for k in range(30):
        compiling.done = k == 15
        changing.tick()
        compiling.done = False
        plain.tick()
        assert changing.playground.tracker.compiled == (k >= 15)
        assert tip_of(changing.playground) == pytest.approx(tip_of(plain.playground), abs=1e-6)
    changing.viewer.close()
    plain.viewer.close()


@pytest.mark.long
def test_what_a_camera_sees_is_drawn(browser, simulate, tmp_path):
    simulation = simulate("--urdf", str(SPATIAL6))
    x, z = np.mgrid[-0.3:0.3:120j, 0.1:0.5:80j].reshape(2, -1)
    simulation.playground.tracker.observe(np.column_stack([x, 0 * x + 0.4, z]), np.eye(4))

    def pixels_of_its_colour():
        page.screenshot(path=tmp_path / "seen.png")
        picture = 255 * imread(tmp_path / "seen.png")[..., :3]
        return np.sum(np.abs(picture - SEEN).max(axis=2) < 15)

    with opened(browser, simulation) as page:
        wait(lambda: pixels_of_its_colour() > 2000, page)


def test_taking_over_from_a_path_of_points_keeps_the_tools_orientation(simulate, tmp_path):
    (tmp_path / "path.csv").write_text("t,x,y,z\n0,0.42,0,0.32\n9,0.42,0.01,0.32\n")
    simulation = simulate("--arm", "spatial6", "--path", str(tmp_path / "path.csv"))
    playground = simulation.playground
    for _ in range(20):
        simulation.tick()
    before = playground.tracker.q
    playground.panel.follows.value = TARGET
    for _ in range(10):
        simulation.tick()
    assert playground.tracker.q == pytest.approx(before, abs=1e-3)


def test_a_refusal_stays_on_show(simulate, monkeypatch):
    simulation, said = simulate("--path-deviation", "5"), []
    monkeypatch.setattr(simulation.playground.panel, "say", said.append)
    simulation.playground.panel.wants_a_plan.set()
    for _ in range(10):
        simulation.tick()
    assert len(said) > 3 and all("deviation" in text for text in said[1:])
