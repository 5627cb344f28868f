"""Results with made-up values, and ways to read a figure's artists."""

import numpy as np
from matplotlib.collections import QuadMesh

from quorumsync.core.phases import Phase
from quorumsync.models.load import load_config
from quorumsync.records.sweep import Sweep, pending


def made_up(amplitude=lambda p: p["rho"] + 10 * p["D"], **keys):
    """A finished sweep of identical cells, whose amplitude is a function of the parameters."""
    config = load_config(None, {"dist": "delta", "rho": 1, "D": 2, "J": 0.5, **keys})
    grid = config.grid
    data = pending(config)
    points = grid.points(np.arange(grid.size))
    points["rho"] = np.minimum(points["rho"], 99)
    for name, value in {"amplitude_std": 0, "frequency": 0.5, "dt": 0.1, "duration": 100}.items():
        data[name][...] = value
    for name in ("amplitude", "medium_amplitude", "cell_amplitude"):
        data[name][...] = np.broadcast_to(amplitude(points), grid.size).reshape(grid.shape)
    data["order"][...] = 0.9
    data["phase"][...] = Phase.SYNCHRONIZED
    data["settled"][...] = 1
    return Sweep(config, data)


def erase(result, index, phase):
    """Make cells pending, failed or skipped."""
    for name, quantity in result.config.model.quantities.items():
        result.data[name][index] = quantity.missing
    result.data["phase"][index] = phase


def panels(figure):
    found = [ax for ax in figure.axes if ax.get_label() != "<colorbar>"]
    assert found
    return found


def colour_bars(figure):
    return [ax for ax in figure.axes if ax.get_label() == "<colorbar>"]


def mesh(ax):
    (found,) = (artist for artist in ax.collections if isinstance(artist, QuadMesh))
    return found


def edges(ax):
    corners = mesh(ax).get_coordinates()
    return np.asarray(corners[0, :, 0]), np.asarray(corners[:, 0, 1])


def value_at(ax, x, y):
    """What the map shows at a point of the plane."""
    across, up = edges(ax)
    return mesh(ax).get_array()[np.searchsorted(up, y) - 1, np.searchsorted(across, x) - 1]


def labelled(ax, label):
    return [artist for artist in ax.get_children() if artist.get_label() == label]


def vertices(ax, label):
    """The x and the y of every line with this label."""
    return np.concatenate([line.get_xydata() for line in labelled(ax, label)]).T


def covers(patch, x, y):
    return patch.get_path().contains_point((x, y))


def legend(figure):
    (found,) = figure.legends or [ax.get_legend() for ax in figure.axes if ax.get_legend()]
    return found


def keys(figure):
    return [text.get_text() for text in legend(figure).get_texts()]


def caption(figure):
    return legend(figure).get_title().get_text().replace("\n", " ")


def heading(ax):
    return ax.get_title().replace("\u00a0", " ")
