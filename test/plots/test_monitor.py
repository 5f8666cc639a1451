import numpy as np
import pytest
from matplotlib.backend_bases import MouseEvent
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from mpl_toolkits.mplot3d import proj3d

from nls_motion.kinematics.arm import skeleton
from nls_motion.kinematics.catalogue import STARTS, named_arm
from nls_motion.plots.monitor import MonitorFigure


@pytest.mark.parametrize("name", ["planar2", "spatial6"])
def test_a_click_gives_the_place_under_it_at_the_tools_height_and_a_drag_nothing(name):
    arm, canvas, clicks = named_arm(name), FigureCanvasAgg(Figure(figsize=(10, 7.5), dpi=300)), []
    figure, points = MonitorFigure(arm, canvas.figure), skeleton(arm, STARTS[name])
    figure.on_click(clicks.append)
    figure.update(points, *np.zeros((4, 0, 4)))
    canvas.draw()
    axes, place = canvas.figure.axes[0], (0.3, -0.2, points[-1, 2])
    flat = place if name == "planar2" else proj3d.proj_transform(*place, axes.get_proj())
    x, y = axes.transData.transform(flat[:2])
    for drag in (0, 30):
        for event, at in (("button_press_event", x - drag), ("button_release_event", x)):
            canvas.callbacks.process(event, MouseEvent(event, canvas, at, y, button=1))
    assert clicks == [pytest.approx(place, abs=0.02 * arm.reach)]


def test_the_title_gives_the_result():
    figure = MonitorFigure(named_arm("planar2"), window := Figure())
    figure.title, errors = "a curve", np.array([[0, 1e-3, 0, 0], [1, 0, 2e-3, 0], [2, 0, 6e-3, 0]])
    figure.update(None, errors, errors, errors, errors)
    assert window.texts[0].get_text() == "a curve\ntracking error: median 2 mm, worst 6 mm"
