"""`Trajectory.at`: its rates are the derivatives of its positions."""

import numpy as np
import pytest
from test_paths import DOWN
from test_plans import BENT, BEYOND, SIX, by_the_wall

from nls_motion import InputError, Tracker

PLANS = {
    "route": lambda arm: by_the_wall(arm).plan(BEYOND),
    "path": lambda arm: Tracker(arm, q0=BENT).plan_path(DOWN, speed=0.3),
}


@pytest.mark.parametrize("jerk", [None, 100])
@pytest.mark.parametrize("kind", PLANS)
def test_the_rates_integrate_to_the_positions_and_keep_the_limits(kind, jerk):
    arm = SIX.with_limits(max_jerk=jerk)
    plan = PLANS[kind](arm)
    dt = 2e-5
    q, velocity, acceleration = plan.at(np.arange(-0.01, plan.duration + 0.01, dt))
    for values, rates, within in ((q, velocity, 1e-7), (velocity, acceleration, 5e-3)):
        integral = np.cumsum(0.5 * dt * (rates[1:] + rates[:-1]), axis=0)
        assert np.abs(values[0] + integral - values[1:]).max() < within
    assert (np.abs(velocity) <= arm.max_velocity).all()
    assert (np.abs(acceleration) <= arm.max_acceleration).all()
    samples = plan.sample(0.01)
    assert (plan.at(0.01 * np.arange(len(samples)))[0] == samples).all()


@pytest.mark.parametrize("jerk", [None, 100])
def test_it_is_at_rest_before_and_after(jerk):
    plan = by_the_wall(SIX.with_limits(max_jerk=jerk)).plan(BEYOND)
    for time, q in ((-np.inf, BENT), (-1e-9, BENT), (plan.duration + 1e-9, plan.end)):
        assert np.array(plan.at(time)) == pytest.approx(np.array([q, 0 * q, 0 * q]))
    assert np.array(plan.at([np.inf])).shape == (3, 1, 6)


def test_one_that_failed_stays_at_its_start():
    plan = by_the_wall().plan((5, 0, 0))
    assert (np.array(plan.at([0, 1])) == np.array([BENT, 0 * BENT, 0 * BENT])[:, None]).all()


@pytest.mark.parametrize("times", [np.nan, [0, np.nan], "1", None])
def test_times_must_be_numbers(times):
    with pytest.raises(InputError, match="times must be"):
        by_the_wall().plan(BEYOND).at(times)
