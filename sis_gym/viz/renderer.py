"""What an env's `render` calls. It reads snapshots only, so it cannot disturb an episode."""

import logging
import time

from ..engine import Snapshot
from ..problem import Problem
from ..support.errors import InputError, suggest
from .frames import Image, Painter
from .text_frames import TextPainter

_MODES = ("rgb_array", "ansi", "human")
_SECONDS_A_FRAME = 0.1  # the envs' `render_fps`


class Renderer:
    """Frames of one problem: arrays for "rgb_array", text for "ansi", a window for "human"."""

    def __init__(self, problem: Problem, mode: str) -> None:
        if mode not in _MODES:
            raise InputError(f"unknown render_mode {mode!r}: {suggest(mode, _MODES)}")
        self._painter = TextPainter(problem) if mode == "ansi" else Painter(problem)
        self._window = _Window() if mode == "human" else None

    def draw(self, snapshot: Snapshot) -> Image | str | None:
        if self._window is None:
            return self._painter.paint(snapshot)
        if self._window.is_open() and isinstance(self._painter, Painter):
            self._window.show(self._painter.paint(snapshot))
        return None

    def close(self) -> None:
        if self._window is not None:
            self._window.close()


class _Window:
    """A pyplot window. Without a display, or once the user closes it, the episode runs unseen."""

    def __init__(self) -> None:
        import matplotlib.pyplot as plt

        self._figure, self._shown_at = None, 0.0
        try:
            self._figure = plt.figure(figsize=(6.4, 5.6), dpi=100)
            works = self._figure.canvas.required_interactive_framework is not None
        except Exception:  # each toolkit has its own error for a missing display
            works = False
        if not works:
            self.close()
            # Not a warning: Gymnasium's checker opens every mode, on servers too.
            logging.getLogger(__name__).warning(
                "render_mode='human' needs a display and an interactive matplotlib backend, so "
                "nothing is shown: use 'rgb_array' or 'ansi'"
            )

    def is_open(self) -> bool:
        import matplotlib.pyplot as plt

        return self._figure is not None and plt.fignum_exists(self._figure.number)

    def show(self, frame: Image) -> None:
        figure = self._figure
        assert figure is not None
        if figure.axes:
            figure.axes[0].images[0].set_data(frame)
        else:
            figure.add_axes((0, 0, 1, 1)).imshow(frame)
            figure.axes[0].set_axis_off()
            figure.show()
        figure.canvas.draw()
        figure.canvas.flush_events()
        # A timeout of zero would wait for ever.
        figure.canvas.start_event_loop(
            max(self._shown_at + _SECONDS_A_FRAME - time.monotonic(), 1e-3)
        )
        self._shown_at = time.monotonic()

    def close(self) -> None:
        import matplotlib.pyplot as plt

        if self._figure is not None:
            plt.close(self._figure)
            self._figure = None
