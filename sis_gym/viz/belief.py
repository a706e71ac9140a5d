"""The truth, beside what an agent sees and believes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import PercentFormatter

from ..envs.unwrap import layers
from ..support.errors import InputError
from ..wrappers import BeliefObservation
from .plots import plot_state
from .positions import is_drawable
from .style import FAINT, INK
from .views import NetworkDrawing

_LEAST = 1e-3  # the chance at the pale end of the colours


def plot_belief(env: Any, axes: Sequence[Axes] | None = None) -> list[Axes]:
    """Draw the present of an env with hidden infections: what is true, seen and believed.

    Args:
        env: A single env that has been reset, with `BeliefObservation` among its wrappers.
        axes: Three matplotlib axes to draw on. By default a new pyplot figure is made.

    Returns:
        The three axes, which you can restyle or save with `axes[0].figure.savefig`.

    Example:
        >>> import gymnasium as gym, sis_gym
        >>> env = sis_gym.wrappers.BeliefObservation(gym.make("SIS-USAHidden-v0"))
        >>> obs, info = env.reset(seed=0)
        >>> [ax.get_title() for ax in sis_gym.viz.plot_belief(env)]
        ['The truth', 'What the agent sees', 'What it believes']
    """
    stack = layers(env) if hasattr(env, "step") else []
    if not (found := [layer for layer in stack if isinstance(layer, BeliefObservation)]):
        raise InputError("plot_belief needs a single env inside wrappers.BeliefObservation")
    belief, problem, status = found[0].belief, stack[-1].problem, stack[-1].snapshot().status
    if not is_drawable(problem.network):
        raise InputError(f"plot_belief draws every node, and {problem.n_nodes:,} are too many")
    if axes is None:
        import matplotlib.pyplot as plt

        axes = list(plt.figure(figsize=(13, 3.6), layout="constrained").subplots(1, 3))
    if len(axes) != 3:
        raise InputError(f"plot_belief draws on three axes, not {len(axes)}")
    truth, seen, believed = axes
    plot_state(problem, status, truth).set_title("The truth")
    plot_state(problem, problem.disease.visible(status), seen).set_title("What the agent sees")
    if legend := seen.get_legend():
        legend.remove()

    chances = np.maximum(belief @ problem.disease.rates.infected, _LEAST)
    chart, shading = NetworkDrawing(believed, problem.network), LogNorm(_LEAST, 1)
    look: dict[str, Any] = {"cmap": "Oranges", "norm": shading, "ec": FAINT, "lw": 0.5}
    x, y = chart.points.T
    marks = believed.scatter(x, y, s=chart.diameter**2, c=chances, **look)
    if (labels := chart.labels()) and chart.labels_inside:
        labels.set_facecolor(["white" if shading(p) > 0.6 else INK for p in chances])
    assert believed.figure is not None
    place = believed.inset_axes((0.25, -0.04, 0.5, 0.03))
    bar = believed.figure.colorbar(marks, place, location="bottom", format=PercentFormatter(1, 1))
    bar.ax.tick_params(labelsize=8)
    bar.set_label("chance of being infected", size=9)
    believed.set_title("What it believes")
    return [truth, seen, believed]
