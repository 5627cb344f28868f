import numpy as np
import pytest
from matplotlib.text import Annotation
from pictures import caption, erase, heading, keys, labelled, made_up, panels, vertices

from quorumsync import plot
from quorumsync.core.phases import Phase

RHO = [0.2, 0.4, 0.6, 0.8]


def test_one_swept_parameter_is_a_line_whose_markers_name_the_phase():
    result = made_up(lambda p: p["rho"] ** 2, rho=RHO)
    result.data["phase"][0] = Phase.DEATH
    (ax,) = plot(result).axes
    assert vertices(ax, "death").ravel() == pytest.approx([0.2, 0.04])
    assert vertices(ax, "synchronized")[1] == pytest.approx([0.16, 0.36, 0.64])
    assert r"$\rho$" in ax.get_xlabel()
    assert "amplitude" in ax.get_ylabel()


def test_pending_failed_and_unsettled_points_are_marked_and_named():
    result = made_up(rho=RHO)
    erase(result, 0, Phase.PENDING)
    erase(result, 1, Phase.FAILED)
    result.data["settled"][2] = 0
    figure = plot(result)
    for label, rho in zip(["pending", "failed", "unsettled"], RHO, strict=False):
        assert labelled(figure.axes[0], label)[0].get_xdata() == [rho]
        assert label in keys(figure)


def test_values_of_at_are_a_line_each():
    figure = plot(made_up(rho=RHO, D=[2, 3, 4]), at={"D": [2, 4]})
    assert [heading(ax) for ax in figure.axes] == ["$D$ = 2", "$D$ = 4"]
    assert vertices(figure.axes[1], "synchronized")[1] == pytest.approx(np.add(RHO, 40))
    assert figure.axes[0].get_ylim() == figure.axes[1].get_ylim()


def test_hysteresis_has_an_arrow_on_each_jump_in_its_direction():
    result = made_up(rho=RHO, hysteresis="rho")
    result.data["amplitude"][:] = np.transpose([[0, 0, 0, 1], [0, 1, 1, 1]])
    result.data["cell_amplitude"][:] = result.data["amplitude"]
    (ax,) = plot(result).axes
    for way, sign, values in (("up", 1, [0, 0, 0, 1]), ("down", -1, [0, 1, 1, 1])):
        (points,) = labelled(ax, rf"$\rho$ going {way}")
        assert list(points.get_ydata()) == values
        steps = [
            np.subtract(arrow.xy, arrow.xyann)
            for arrow in ax.texts
            if isinstance(arrow, Annotation) and arrow.arrowprops["color"] == points.get_color()
        ]
        assert all(sign * dx > 0 for dx, _ in steps)
        assert any(sign * dy > 0 for _, dy in steps)
    (span,) = labelled(ax, "bistable (simulated)")
    assert (span.get_x(), span.get_width()) == pytest.approx((0.3, 0.4))


def test_replicates_show_mean_spread_and_shares():
    result = made_up(lambda p: 2 + p["replicate"], rho=RHO, replicates=3)
    result.data["phase"][0, :2] = Phase.DEATH
    line, shares = panels(plot(result))
    assert vertices(line, "mean over replicates")[1] == pytest.approx([3] * 4)
    assert set(labelled(line, "spread")[0].get_paths()[0].vertices[:, 1]) == {2, 4}
    assert labelled(shares, "death")[0].get_data().values == pytest.approx([2 / 3, 0, 0, 0])


@pytest.mark.parametrize("sampling", ["quantile", "random"])
def test_replicates_say_when_they_share_their_frequencies(sampling):
    result = made_up(rho=RHO, replicates=2, dist="uniform", gamma=0.1, sampling=sampling)
    said = caption(plot(result, variable="phase"))
    assert "2 replicates" in said
    assert ("share one set of quantile frequencies" in said) == (sampling == "quantile")


def test_no_swept_parameter_is_a_summary():
    (ax,) = plot(made_up(lambda p: 0.25)).axes
    texts = [text.get_text() for text in ax.texts]
    table = dict(zip(texts[::2], texts[1::2], strict=True))
    assert (table["phase"], table["amplitude"]) == ("synchronized", "0.25")
    assert table["quiet state (theory)"] == "death, unstable"
