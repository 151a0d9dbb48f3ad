"""This module puts labels beside points, clear of each other, of the marks and of the lines."""

from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from lqdb.simulation.reporting import style

Point = tuple[float, float]

# Offsets in points, nearest first, and to the right and below before the other ways.
_OFFSETS = [
    (radius * np.cos(angle), radius * np.sin(angle))
    for radius in range(7, 160, 7)
    for angle in sorted(np.linspace(-np.pi, np.pi, 16, endpoint=False), key=lambda angle: abs(angle + 0.1))
]


def place_labels(axes: Axes, labels: list[tuple[str, Point]], marks: list[Point]) -> None:
    """Put each label beside its point.

    Call this once the layout is final. A thin line joins each label to its point.
    """
    scale = axes.figure.dpi / 72
    frame = axes.get_window_extent()
    taken = [Bbox([centre - 4 * scale, centre + 4 * scale]) for centre in axes.transData.transform(marks)]
    for line in axes.lines:
        if line.get_linestyle() != "None":  # These are steps and rules, so a thin box holds each piece.
            corners = line.get_transform().transform(line.get_path().vertices)
            taken += [Bbox(np.sort(ends, axis=0)).padded(scale / 2) for ends in pairwise(corners)]
    for text, point in labels:
        label = axes.annotate(text, point, (0, 0), textcoords="offset points", ha="center", va="center", size=8)
        half = np.array(label.get_window_extent().size) / 2 + scale
        origin = axes.transData.transform(point)
        choices = []
        for offset in _OFFSETS:
            # The offset is to the label's nearest edge, so a long label moves out further.
            shift = np.array(offset) * scale + half * np.clip(2 * np.array(offset) / np.hypot(*offset), -1, 1)
            box = Bbox([origin + shift - half, origin + shift + half])
            outside = not (frame.contains(*box.min) and frame.contains(*box.max))
            choices.append((box.count_overlaps(taken) + 100 * outside, np.hypot(*offset), shift, box))
            if choices[-1][0] == 0:
                break
        _, _, shift, box = min(choices, key=lambda choice: choice[:2])
        label.set_position(tuple(shift / scale))
        label.set_in_layout(False)
        taken.append(box)
        ends = axes.transData.inverted().transform([origin, np.clip(origin, box.min, box.max)])
        axes.plot(*ends.T, color=style.GREY, linewidth=0.5, zorder=1, scalex=False, scaley=False)
