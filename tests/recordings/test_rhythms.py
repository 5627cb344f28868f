"""Made-up cells, whose periods and amplitudes are known."""

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d
from scipy.signal import lfilter

from quorumsync import measure

TIME = np.arange(0, 192, 0.5)[:, None]
PHASE = 2 * np.pi * (TIME - 5) / 24


def noise(size, cells=12, memory=0.0, seed=0):
    white = np.random.default_rng(seed).normal(0, size, (len(TIME) + 300, cells))
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], white, axis=0)[300:]


def measured(values, time=TIME, **options):
    return measure(values, time=time.ravel(), **options)


def pulses(phase, sharpness=40):
    return np.exp(sharpness * (np.cos(phase) - 1))


def test_a_damped_wave_on_a_drifting_baseline_is_recovered():
    wave = 3 * np.exp(-0.01 * TIME) * np.cos(PHASE)
    baseline = 50 + 20 * np.exp(-TIME / 90)
    cell = measured(wave + baseline, per="cell")
    expected = {"period": 24, "peak_time": 5, "damping": 0.01, "level": baseline.mean()}
    expected["amplitude"] = 3 * np.sqrt(np.exp(-0.02 * TIME).mean())
    assert {name: cell[name][0] for name in expected} == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize("memory", [0, 0.7])
def test_two_errors_hold_the_truth_about_as_often_as_they_should(memory):
    cells = measured(np.cos(PHASE) + TIME / 50 + noise(0.3, 200, memory), per="cell")
    truths = {"period": 24, "amplitude": 1, "peak_time": 5, "damping": 0, "level": TIME.mean() / 50}
    for name, truth in truths.items():
        assert 0.9 <= np.mean(abs(cells[name] - truth) < 1.96 * cells[f"{name}_err"]) <= 0.995


@pytest.mark.parametrize("spread", [0, 3])
def test_a_cultures_errors_are_as_large_as_its_misses(spread):
    offsets, misses = spread * np.arange(6) / 6, []
    order = abs(np.exp(1j * offsets).mean())
    truths = {"cell_amplitude": 1, "synchrony": order**2, "order": order, "level": 0}
    for seed in range(12):
        culture = measured(np.cos(PHASE + offsets) + noise(0.4, 6, 0, seed))
        misses.append([(culture[k] - x) / culture[f"{k}_err"] for k, x in truths.items()])
    assert np.sqrt(np.mean(np.square(misses), axis=0)) == pytest.approx(1.2, abs=0.7)


SHAPES = {
    "pulses": pulses,
    "dips": lambda phase: -pulses(phase),
    "pulses of a sample or two": lambda phase: pulses(phase, 150),
    "a larger second harmonic": lambda phase: np.cos(phase) + 2 * np.cos(2 * phase + 1),
    "a fourfold second harmonic": lambda phase: np.cos(phase) + 4 * np.cos(2 * phase + 1),
    "a square": lambda phase: np.tanh(9 * np.cos(phase)),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_any_waveform_gives_its_fundamental_and_its_whole_variance(shape):
    wave = SHAPES[shape](PHASE)
    culture = measured(wave + np.sin(TIME / 70) + noise(0.01))
    assert culture["phase"] == "synchronized"
    assert culture["period"] == pytest.approx(24, rel=1e-3)
    assert culture["amplitude"] == pytest.approx(np.sqrt(2) * wave.std(), rel=0.02)


def test_irregular_pulses_give_their_mean_interval():
    times = np.array([8, 21, 45, 56, 88, 101, 130, 150, 161, 185])
    train = np.exp(-((TIME - times) ** 2) / 2).sum(axis=1, keepdims=True)
    cells = measured(train + noise(0.02), per="cell")
    assert cells["period"] == pytest.approx(np.diff(times).mean(), rel=2e-3)
    assert cells["peak_time"] == pytest.approx(8, abs=0.1)


def test_rare_pulses_are_found_among_the_many_bumps_of_a_long_noise():
    time, rng = np.arange(20_000.0)[:, None], np.random.default_rng(0)
    times = np.array([900, 2100, 4500, 5600, 8800, 10100, 13000, 15000, 16100, 18500])
    train = np.exp(-(((time - times) / 6) ** 2) / 2).sum(axis=1, keepdims=True)
    cell = measured(train + lfilter([0.025], [1, -0.8], rng.normal(size=time.shape), 0), time)
    assert cell["period"] == pytest.approx(np.diff(times).mean(), rel=2e-3)


def test_rare_pulses_of_one_area_and_unlike_heights_are_unsteady():
    time, widths = np.arange(12_000.0)[:, None], np.random.default_rng(0).uniform(3, 7, 12)
    train = np.exp(-(((time - 500 - 1000 * np.arange(12)) / widths) ** 2) / 2) @ (5 / widths)
    values = train + np.random.default_rng(0).normal(0, 0.005, len(time))
    assert measured(values, time)["phase"] == "unsteady"


def test_a_wandering_phase_gives_its_mean_pace_and_keeps_its_amplitude():
    time = np.arange(1500.0)[:, None]
    phase = 2 * np.pi * time / 24 + np.random.default_rng(0).normal(0, 0.1, (1500, 8)).cumsum(
        axis=0
    )
    cells = measured(np.cos(phase), time, per="cell")
    assert cells["period"] == pytest.approx(2 * np.pi * 1499 / (phase[-1] - phase[0]), rel=5e-3)
    assert cells["amplitude"] == pytest.approx(1, rel=0.03)


KEPT = {
    "at random": np.random.default_rng(0).random(len(TIME)) < 0.4,
    "by day": TIME.ravel() % 24 < 12,
    "but for three days": abs(TIME.ravel() - 95) > 36,
}


@pytest.mark.parametrize("kept", KEPT)
def test_gaps_do_not_move_the_period(kept):
    time = TIME + np.random.default_rng(0).uniform(0, 0.2, TIME.shape)
    values = np.cos(2 * np.pi * time / 21) + time / 30 + noise(0.1)
    cells = measured(values[KEPT[kept]], time[KEPT[kept]], per="cell")
    assert cells["period"] == pytest.approx(21, rel=5e-3)


def test_working_hours_do_not_halve_a_days_period():
    kept = abs(TIME.ravel() % 24 - 17) < 5
    values = (np.cos(PHASE) + noise(0.05))[kept]
    assert measured(values, TIME[kept], per="cell")["period"] == pytest.approx(24, rel=5e-3)
    with pytest.warns(UserWarning, match="too regular gaps"):
        measured((np.cos(PHASE) + noise(0.3))[kept], TIME[kept])


def test_spikes_and_a_flash_at_the_start_are_left_out_and_told_of():
    values = np.cos(PHASE) + 10 * np.exp(-TIME / 4) + noise(0.1)
    values[[100, 101, 250]] += 40
    with pytest.warns(UserWarning, match="lone spikes or a flash"):
        cells = measured(values, per="cell")
    assert cells["amplitude"] == pytest.approx(1, rel=0.04)


@pytest.mark.parametrize("lasting", [np.inf, 10])
def test_a_step_in_the_baseline_changes_only_the_level(lasting):
    step = 10 * (TIME >= 96) * np.exp((96 - TIME) / lasting)
    cells = measured(np.cos(PHASE) + step + noise(0.05), per="cell")
    for name, truth in {"period": 24, "amplitude": 1, "level": step.mean()}.items():
        assert cells[name] == pytest.approx(truth, rel=0.02)


@pytest.mark.filterwarnings("ignore:.*lone spikes")
def test_a_sawtooths_falls_are_no_steps_of_its_baseline():
    saw = 3 * (TIME % 24) / 24
    cells = measured(saw + noise(0.155, 40), per="cell")
    assert cells["amplitude"] == pytest.approx(np.sqrt(2) * saw.std(), rel=0.08)


def test_one_very_bright_cell_does_not_hide_the_synchrony_of_all():
    values = (np.cos(PHASE) + noise(0.1)) * np.r_[100, np.ones(11)]
    assert measured(values)["phase"] == "synchronized"


NO_RHYTHM = {
    "red noise": lambda: noise(1, 150, 0.9),
    "a random walk": lambda: noise(1, 150).cumsum(axis=0),
    "a moving average": lambda: uniform_filter1d(noise(1, 150), 9, axis=0),
    "growth": lambda: 1 / (1 + np.exp((90 - TIME) / np.linspace(5, 20, 30))) + noise(0.003, 30),
    "a step": lambda: (noise(30, 30)[0] + 96 < TIME) + noise(0.05, 30),
    "a decay without noise": lambda: np.exp(-TIME / np.linspace(2, 60, 30)),
    "rare counts": lambda: np.random.default_rng(0).poisson(0.05, (len(TIME), 30)),
}


@pytest.mark.filterwarnings("ignore:.*(cells have too few|lone spikes)")
@pytest.mark.parametrize("kind", NO_RHYTHM)
def test_what_has_no_rhythm_is_death(kind):
    culture = measured(NO_RHYTHM[kind]())
    assert culture["rhythmic"] <= 0.07
    assert (culture["phase"], culture["amplitude"]) == ("death", 0)


def test_the_bumps_of_slow_noise_are_no_sure_pulses():
    """Of 1,600 cells, these stand far above a baseline that is drawn between their bumps."""
    rng = np.random.default_rng(5)
    values = np.hstack([lfilter([1], [1, -0.97], rng.normal(size=(836, 8)), 0) for _ in range(200)])
    for cell in (509, 648, 736):
        assert measure(values[500:, cell - 3 : cell + 4], dt=1)["phase"] == "death"


def test_measuring_noise_does_not_pass_for_incoherence():
    culture = measured(np.cos(PHASE) + noise(1.5, 30))
    assert culture["phase"] == "synchronized"
    assert min(culture["synchrony"], culture["order"]) > 0.93
    assert measured(np.cos(PHASE) + noise(5, 60))["phase"] == "synchronized"


@pytest.mark.parametrize(("spread", "phase"), [(1.5, "synchronized"), (2 * np.pi, "incoherence")])
def test_order_and_synchrony_are_those_of_the_cells_phases(spread, phase):
    offsets = spread * np.arange(12) / 12
    culture, order = (
        measured(np.cos(PHASE + offsets) + noise(0.2)),
        abs(np.exp(1j * offsets).mean()),
    )
    assert culture["phase"] == phase
    assert (*culture["order"], *culture["synchrony"]) == pytest.approx((order, order**2), abs=0.02)


def test_a_beat_is_unsteady_and_damping_is_not():
    beat = np.cos(2 * PHASE) + 0.6 * np.cos(1.6 * PHASE)
    assert measured(beat + noise(0.05))["phase"] == "unsteady"
    fading = np.cos(PHASE * np.linspace(0.95, 1.05, 12)) * np.exp(-0.01 * TIME)
    assert [measured(fading + noise(size))["phase"] for size in (0, 0.05)] == ["synchronized"] * 2


def test_two_equal_rhythms_are_not_each_others_noise():
    one, other = np.cos(PHASE), np.cos(1.41 * PHASE)
    for values in (one + other, np.hstack([one, other] * 6)):
        culture = measured(values + noise(0.05))
        assert culture["phase"] in ("synchronized", "unsteady")
        assert culture["amplitude"] == pytest.approx(np.sqrt(2) * values.mean(1).std(), rel=0.05)


def test_nothing_leaks_from_one_segment_into_another():
    values, segments = np.cos(PHASE) + noise(0.1), {"a": (0, 96), "b": (96, 192)}
    changed = np.where(TIME < 96, values, 50 * np.cos(3 * PHASE) + 900)
    one, other = (measured(x, segment=segments) for x in (values, changed))
    assert other["period"][1] == pytest.approx(8)
    for per in ("culture", "cell", "time"):
        first = one.table(per)["segment"] == "a"
        for name, column in one.table(per).items():
            np.testing.assert_array_equal(column[first], other.table(per)[name][first])


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        (slice(60), {}, "too few cycles"),
        (slice(88), {}, "too few cycles"),
        (slice(8), {}, "too few samples"),
        (slice(None), {"period": (0.2, 0.9)}, "too few samples"),
        (slice(None), {"period": (10, 20)}, "outside --period"),
    ],
)
def test_what_cannot_be_judged_is_said_to_be_so_and_gets_no_phase(rows, options, words):
    with pytest.warns(UserWarning, match=words):
        culture = measured((np.cos(PHASE + 2) + noise(0.05))[rows], TIME[rows], **options)
    assert culture["phase"] == ""


def test_three_samples_in_a_cycle_are_said_to_be_few():
    with pytest.warns(UserWarning, match="too few samples in a cycle"):
        culture = measured((np.cos(PHASE) + noise(0.05))[::15], TIME[::15])
    assert culture["period"] == pytest.approx(24, rel=5e-3)
