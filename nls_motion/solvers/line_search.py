"""The double-step-length search's formulas, shared by root finding and minimisation."""

from nls_motion.jit import jitable


@jitable
def double_step_length(shrink: float, second_shrink: float, trial: int) -> float:
    """α + β = shrinkᵐ + second_shrinkᵐ, at trial m."""
    return shrink**trial + second_shrink**trial


@jitable
def double_step_accepts(
    FF: float,
    FF_new: float,
    ss: float,
    length: float,
    residual_decrease: float,
    step_decrease: float,
    slack: float,
) -> bool:
    """Li and Fukushima's test on h = ½‖F‖², given ‖F‖², ‖F_new‖² and the step's ‖s‖²:

    h_new - h ≤ -residual_decrease ‖(α + β) F‖² - step_decrease ‖s‖² + slack · h
    """
    demanded = residual_decrease * length * length * FF + step_decrease * ss
    return 0.5 * (FF_new - FF) <= 0.5 * slack * FF - demanded
