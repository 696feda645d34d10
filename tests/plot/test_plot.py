from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import mis_dist as md
from mis_dist.cli import main
from mis_dist.detection.detectors.names import NAMES
from mis_dist.plot.lines import _BUILT_IN
from mis_dist.plot.style import title_of
from tests.support import POINT, STANDARD, dims_of, normal, raw_scene


def lines(function, *args, **options):
    ax = Figure().subplots()
    assert function(*args, ax=ax, **options) is ax
    ax.figure.savefig("figure.png")
    return {line.get_label(): np.array(line.get_data(), float) for line in ax.lines}


def test_pd_curves_lie_under_the_bound():
    curves = lines(md.plot.pd_vs_sinr, ["kelly", "amf"], 1e-6, POINT, [10, 20])
    assert curves["AMF"][1, 1] == pytest.approx(0.976198789237)
    assert (curves["MPI bound (knows the SINR)"][1] > curves["Kelly"][1]).all()
    own = lines(md.plot.pd_vs_sinr, {"mine": lambda s: md.detectors.wald(s)}, 1e-6, POINT, [20], random_state=0)
    assert own["mine"][1, 0] == pytest.approx(0.976, abs=0.01)


def test_roc_and_pfa():
    assert_allclose(lines(md.plot.roc, "ace", POINT, sinr_db=20, pfa=[1e-6])["ACE"], [[1e-6], [0.84474016655]])
    assert_allclose(lines(md.plot.pfa_vs_threshold, "glr", STANDARD, [1e-6])["GLR"], [[4.050401821162], [1e-6]])


def test_laws_are_densities():
    curves = lines(md.plot.laws, "kelly", 1e-6, POINT, sinr_db=15)
    assert_allclose([np.trapezoid(*curves[name][::-1]) for name in ("H0", "H1")], 1, atol=0.02)
    assert "threshold 0.6545" in curves


def test_decision_regions():
    ax = md.plot.decision_regions("amf", 1e-6, POINT, sinr_db=20)
    assert_allclose(ax.lines[0].get_xdata(), 4.122220933355)
    with pytest.raises(ValueError, match="M = 1"):
        md.plot.decision_regions("glr", 1e-6, STANDARD)


def test_curves_that_coincide_stay_apart_and_the_range_fits():
    ax = Figure().subplots()
    md.plot.pd_vs_sinr(["glr", "gradient"], 1e-4, md.Dimensions(N=8, training=16, M=4), ax=ax, known_covariance=True)
    first, second, bound, known = ax.lines
    assert_allclose(first.get_ydata(), second.get_ydata())
    for style in "color", "linewidth":
        assert getattr(first, f"get_{style}")() != getattr(second, f"get_{style}")()
    low, high = ax.get_xlim()
    start, near, end = np.interp([low, high - 3.5, high], *first.get_data())
    assert start < 0.02 and end > 0.99 > near
    assert "16 training snapshots" in ax.get_title() and "knows the signal" in bound.get_label()
    assert (known.get_ydata() >= first.get_ydata()).all()


def test_mismatch_and_training():
    assert lines(md.plot.pd_vs_cos2, "w_abort", 1e-6, POINT, 20, [0.9, 1])["W-ABORT"][1, 0] == pytest.approx(0.35438175)
    curves = lines(md.plot.pd_vs_training, "amf", 1e-6, POINT, 20, [24, 10**6])
    assert_allclose(curves["AMF"][1], [0.976198789237, curves["known covariance"][1, 0]])
    contours = lines(md.plot.mesa, "kelly", 1e-6, POINT, levels=0.5)
    sinr_db, cos2 = max(contours.values(), key=np.size)
    assert_allclose(md.detection_probability("kelly", 1e-6, POINT, sinr_db=sinr_db, cos2=cos2), 0.5, atol=0.005)


@pytest.mark.parametrize(
    ("shape", "steering"), [((4, 90), (4,)), ((4, 90), (3, 4)), ((5, 4, 90), (3, 4)), ((2, 5, 4, 90), (4,))]
)
def test_detection_maps(shape, steering):
    cube = normal(np.random.default_rng(0), *shape)
    cube[..., 40] += 20
    marks = lines(md.plot.detection_map, md.scan(cube, np.ones(steering), -2, -1, edges="skip"))
    assert set(next(x for name, (x, _) in marks.items() if name.startswith("detected"))) == {40}


def test_a_true_law_stays_in_the_bands_of_its_report():
    report = md.goodness_of_fit(md.mis(POINT).rvs(5000, 0), md.mis(POINT), random_state=0)
    for function in md.plot.qq, md.plot.tails:
        ax = function(report, ax=Figure().subplots())
        band = ax.collections[0].get_paths()[0]
        assert (
            band.contains_points(ax.lines[1].get_xydata()).mean()
            > 0.7
            > band.contains_points(ax.lines[1].get_xydata() * [1.3, 1]).mean()
        )


def look(line):
    return line.get_color(), line._unscaled_dash_pattern, line.get_marker()


def column():
    return Figure(figsize=(3.5, 3), layout="constrained").subplots()


def test_a_detector_keeps_its_look_and_only_simulation_has_markers():
    first = md.plot.pd_vs_sinr(["kelly", "amf"], 1e-4, POINT, [5, 10, 15], ax=column())
    second = md.plot.pfa_vs_threshold({"mine": "wald", "K": "kelly"}, POINT, ax=column())
    assert [*map(look, first.lines[:2])] == [*map(look, second.lines[::-1])]
    assert {line.get_marker() for line in first.lines} == {"None"} and not first.collections
    options = {"method": "monte_carlo", "random_state": 0, "bound": False}
    simulated = md.plot.pd_vs_sinr("amf", 1e-2, POINT, [5, 10], ax=column(), **options)
    (line,), (bars,) = simulated.lines, simulated.collections
    assert line.get_marker() != "None" and line.get_color() == first.lines[1].get_color()
    assert all(bar[0, 1] < pd < bar[1, 1] for bar, pd in zip(bars.get_segments(), line.get_ydata(), strict=True))


def test_two_calls_overlay():
    ax, options = column(), {"sinr_db": [10, 20], "known_covariance": True, "bound": False}
    for training in 24, 48:
        md.plot.pd_vs_sinr(["kelly", "amf"], 1e-6, md.Dimensions(N=12, training=training), ax=ax, **options)
    assert "training" not in ax.get_title() and "N=12" in ax.get_title() and "10^{-6}" in ax.get_title()
    labels = ["Kelly, 24 training", "AMF, 24 training", "known covariance", "Kelly, 48 training", "AMF, 48 training"]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == labels
    assert len({str(look(line)) for line in ax.lines}) == 5
    md.plot.pd_vs_sinr("amf", 1e-4, POINT, [10, 20], cos2=0.5, bound=False, ax=ax, label="off", c="red", lw=3)
    assert (ax.lines[-1].get_label(), ax.lines[-1].get_color(), ax.lines[-1].get_linewidth()) == ("off", "red", 3)
    assert ax.get_title() == "$N=12$"
    md.plot.pd_vs_sinr("amf", 1e-4, POINT, [10, 20], bound=False, ax=ax, label="few training snapshots")
    assert ax.lines[-1].get_label() == "few training snapshots"


def test_the_fixed_looks_are_those_of_built_in_detectors():
    titles = {title_of(name, POINT) for name in NAMES}
    assert set(_BUILT_IN) <= titles


def test_rc_params_are_respected():
    with plt.rc_context({"lines.linewidth": 3, "legend.fontsize": 13, "axes.prop_cycle": plt.cycler(color="rg")}):
        ax = md.plot.pfa_vs_threshold(["amf", "kelly"], POINT, ax=column())
    assert [(line.get_color(), line.get_linewidth()) for line in ax.lines] == [("g", 3), ("r", 3)]
    assert ax.get_legend().get_texts()[0].get_fontsize() == 13


@pytest.mark.parametrize("layout", ["constrained", None])
@pytest.mark.parametrize("function", [md.plot.pd_vs_sinr, md.plot.mesa])
def test_a_figure_fits_a_column(function, layout):
    figure = Figure(figsize=(3.5, 3), layout=layout)
    names = ["kelly", "amf", "ace", "rao", "gradient"]
    grid = {"sinr_db": np.arange(0, 41, 5)} | ({"cos2": np.linspace(0, 1, 6)} if function is md.plot.mesa else {})
    ax = function(names, 2e-6, POINT, **grid, swerling=1, ax=figure.subplots())
    figure.draw_without_rendering()
    boxes = [artist.get_window_extent() for artist in (ax.title, ax.get_legend(), ax.xaxis.label, *ax.texts)]
    assert all(figure.bbox.padded(1).count_contains(box.corners()) == 4 for box in boxes)
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes) and not boxes[1].overlaps(ax.bbox)


def test_laws_on_a_log_scale_reach_the_threshold():
    ax = md.plot.laws("amf", 1e-8, POINT, sinr_db=10, log=True, ax=column())
    level = float(md.threshold("amf", 1e-8, POINT))
    assert ax.get_yscale() == "log" and 0 < ax.get_ylim()[0] < np.interp(level, *ax.lines[0].get_data()) < 1e-6


def test_maps_take_physical_axes():
    cube = normal(np.random.default_rng(0), 5, 4, 90)
    cube[3, :, 40] += 20
    result, metres, degrees = md.scan(cube, np.ones(4)), 100 + 1.5 * np.arange(90), [60, 30, 0, -20, -25]
    ax = md.plot.detection_map(result, x=metres, y=degrees, xlabel="range (m)", ax=column())
    assert ax.lines[0].get_xydata().tolist() == [[160, -20]] and ax.get_xlabel() == "range (m)"
    with pytest.raises(ValueError, match="each of the 5 cells of axis 0"):
        md.plot.detection_map(result, y=metres, ax=column())
    with pytest.raises(ValueError, match="fftshift"):
        md.plot.detection_map(result, y=np.fft.fftfreq(5), ax=column())


def test_the_commands_pdf_has_no_type_3_fonts():
    assert main(["pd", "-N", "4", "-K", "12", "--pfa", "1e-3", "--sinr-db", "0:20:5", "--plot", "pd.pdf"]) == 0
    content = Path("pd.pdf").read_bytes()
    assert b"/FontFile2" in content and b"/Type3" not in content


@pytest.mark.parametrize("ends", [(0.12, 0.17), (0.1, 0.3), (0.015, 0.9), (2e-7, 9e-6), (2e-7, 5e-7), (1e-8, 0.5)])
def test_the_ticks_of_a_short_log_axis_keep_apart(ends):
    ax = md.plot.roc("amf", POINT, sinr_db=10, pfa=ends, bound=False, ax=column())
    ax.figure.draw_without_rendering()
    low, high = ax.get_xlim()
    shown = [label for label in ax.get_xticklabels(which="both") if label.get_text()]
    boxes = [label.get_window_extent() for label in shown if low <= label.get_position()[0] <= high]
    assert len(boxes) >= 2 and [box.count_overlaps(boxes) for box in boxes] == [1] * len(boxes)


def test_a_short_log_axis_has_one_style_of_label():
    ax = md.plot.roc("amf", POINT, sinr_db=10, pfa=(0.015, 0.9), bound=False, ax=column())
    ax.figure.draw_without_rendering()
    assert {"0.05", "0.1", "0.2"} <= {label.get_text() for label in ax.get_xticklabels(which="both")}


def test_overlays_span_one_axis_and_tell_exact_from_simulated():
    ax = md.plot.pd_vs_sinr({1: "kelly"}, 1e-2, POINT, bound=False, ax=column())
    md.plot.pd_vs_sinr("kelly", 1e-10, POINT, bound=False, swerling=1, ax=ax)
    low, high = ax.get_xlim()
    assert all(line.get_xdata()[0] <= low and line.get_xdata()[-1] >= high for line in ax.lines)
    assert ax.lines[0].get_label().startswith("1, ")
    ax = md.plot.pd_vs_sinr("amf", 1e-2, POINT, [5, 10], bound=False, ax=column())
    md.plot.pd_vs_sinr("amf", 1e-2, POINT, [5, 10], bound=False, method="monte_carlo", random_state=0, ax=ax)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["AMF, exact", "AMF, simulated"]


@pytest.mark.parametrize("count", [8, 24])
def test_a_legend_takes_a_third_of_the_figure_at_most(count):
    named = {f"a detector with a long name, number {i}": "kelly" for i in range(count)}
    ax = md.plot.pfa_vs_threshold(named, POINT, [0.1, 0.01], ax=column())
    assert ax.get_legend().get_window_extent().height <= ax.figure.bbox.height / 3
    assert ax.get_legend().get_texts()[-1].get_text().endswith("7" if count == 8 else "more")


@pytest.mark.parametrize("draw", [md.plot.qq, md.plot.ecdf, md.plot.tails])
def test_the_figures_of_a_fit_overlay(draw):
    law = md.complex_wishart(5, [1, 2])
    first, second = (md.goodness_of_fit(law.rvs(2000, seed), law, random_state=0) for seed in (0, 1))
    ax = draw(second, ax=draw(first, label="mine", ax=column()), label="theirs", color="red")
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert len(set(labels)) == len(labels) and {"mine", "theirs", "95% band"} <= set(labels)
    assert ax.lines[-1].get_color() == "red" and first.quantiles[0].reference_size == np.inf
    with pytest.raises(TypeError, match="pfa: this figure takes only"):
        draw(first, pfa=0.1)


def test_the_figure_of_a_claim_and_a_maps_colours():
    report = md.check_claim(md.statistic_law("kelly", POINT), lambda x: (1 - x) ** 13.1, tolerance=0.1)
    ax = md.plot.claim(report, ax=column())
    (true, claimed), (_, ratio, failed) = ax.lines, ax.figure.axes[-1].lines
    assert np.allclose(ratio.get_ydata(), claimed.get_ydata() / true.get_ydata())
    assert 0 < len(failed.get_ydata()) == (ratio.get_ydata() < 0.9).sum()
    cube = md.complex_matrix_normal(np.zeros((4, 60))).rvs(5, 0)
    assert md.plot.detection_map(md.scan(cube, None), cmap="magma").images[0].get_cmap().name == "magma"


PANEL = dims_of(8, 12, 3, 2, 4)


def test_a_default_grid_follows_the_curve_to_a_lines_width():
    fine, options = np.arange(0, 40, 0.25), {"cos2": 0.8, "bound": False}
    for name, (x, pd) in lines(md.plot.pd_vs_sinr, {"amf": "amf", "rao": "rao"}, 1e-6, POINT, **options).items():
        assert len(x) < 50
        assert_allclose(
            np.interp(fine, x, pd), md.detection_probability(name, 1e-6, POINT, sinr_db=fine, cos2=0.8), atol=0.01
        )
    (x, pd), sizes = lines(md.plot.pd_vs_training, "amf", 1e-6, POINT, 17)["AMF"], range(14, 97, 3)
    exact = [
        md.detection_probability("amf", 1e-6, md.Dimensions(N=12, training=size), sinr_db=17).value for size in sizes
    ]
    assert len(x) < 24 and np.abs(np.interp(sizes, x, pd) - exact).max() < 0.01


@pytest.mark.parametrize("name", ["kelly", "ace", "rao", "w_abort"])
@pytest.mark.parametrize("sinr_db", [22, 28, 34])
def test_a_default_grid_follows_a_steep_fall_with_mismatch(name, sinr_db):
    (x, pd), fine = lines(md.plot.pd_vs_cos2, {"own": name}, 1e-6, POINT, sinr_db)["own"], np.linspace(0, 1, 101)
    exact = md.detection_probability(name, 1e-6, POINT, sinr_db=sinr_db, cos2=fine)
    assert len(x) < 30 and np.abs(np.interp(fine, x, pd) - exact.value).max() < 0.01


def test_a_default_grid_follows_a_curve_that_levels_off_under_one():
    dims, fine = md.Dimensions(N=8, training=18, M=2, r=2, t=1), np.arange(20.0, 52)
    x, pd = lines(md.plot.pd_vs_sinr, {"own": "gradient"}, 1e-6, dims, bound=False)["own"]
    assert_allclose(np.interp(fine, x, pd), md.detection_probability("gradient", 1e-6, dims, sinr_db=fine), atol=0.01)


def test_detectors_share_their_draws_and_their_bars_are_true():
    seen = [], []

    def watched(number):
        def detector(sample):
            seen[number].append(sample.T_a)
            return md.detectors.glr(sample)

        return detector

    options = {"signal": [2, 1], "bound": False, "random_state": 0, "workers": 1}
    ax = md.plot.pd_vs_sinr([watched(0), watched(1)], 1e-2, PANEL, np.arange(6, 18), ax=column(), **options)
    assert any(first is second for first in seen[0] for second in seen[1])
    exact = md.detection_probability("glr", 1e-2, PANEL, sinr_db=np.arange(6, 18), signal=[2, 1]).value
    for line, bars in zip(ax.lines, ax.collections, strict=True):
        errors = np.ptp(np.array(bars.get_segments())[..., 1], axis=1) / (2 * 1.96)
        assert errors.max() < 0.015 and (np.abs(line.get_ydata() - exact) < 4 * errors).all()
    fine = md.plot.pd_vs_sinr("wald", 1e-2, PANEL, [14], rtol=0.001, atol=0, ax=column(), **options)
    assert np.ptp(fine.collections[0].get_segments()[0][:, 1]) < 0.004


def test_the_bound_from_one_set_of_draws_has_true_errors():
    """Its reference is exact. A trace of a second eigenvalue makes it simulated."""
    options = {"pfa": np.array([[1e-2], [1e-6]]), "dims": PANEL, "sinr_db": [-10, 8, 14, 17, 20, 30]}
    exact = md.detection_probability("mpi", **options)
    found = [md.detection_probability("mpi", **options, signal=[1, 1e-9], atol=0.01, rng=seed) for seed in range(6)]
    assert exact.method == "exact" and found[0].method == "monte_carlo" and found[0].draws.max() <= 2**14
    errors = np.array([(each.value - exact.value) / each.stderr for each in found])
    assert np.abs(errors).max() < 4 and 0.4 < errors[:, 1, 2:4].std() < 1.6


def test_the_legend_has_the_names_that_were_asked_for_and_each_detector_a_colour():
    names = ["rao", "durbin", "wald", "two_step_glr"]
    assert list(lines(md.plot.pfa_vs_threshold, names, POINT, [0.1])) == ["Rao", "Durbin", "Wald", "two-step GLR"]
    own = {f"own {i}": lambda s: md.detectors.kelly(s) for i in range(4)}
    ax = md.plot.pfa_vs_threshold(own | {name: name for name in ("lawley_hotelling", "wald", "kelly")}, POINT, [0.1])
    colours = [line.get_color() for line in md.plot.pfa_vs_threshold("roy", POINT, [0.1], ax=ax).lines]
    assert len(set(colours)) == 8 and colours[6] == md.plot.pfa_vs_threshold("kelly", POINT, [0.1]).lines[0].get_color()


@pytest.mark.parametrize(
    ("signal", "fact"), [(None, "signal of rank 1"), ([4, 2], "2 : 1"), ("random", "random signal")]
)
def test_the_title_gives_the_signal(signal, fact):
    assert fact in md.plot.pd_vs_sinr("glr", 1e-4, PANEL, [20], signal=signal, rng=0).get_title()


def test_figures_of_a_trial_and_of_mismatch_in_a_scene():
    trial = md.detectors.from_trial(lambda rng, sinr, size: (rng.normal(size=size) + (300 * sinr) ** 0.5) ** 2)
    ax = md.plot.pd_vs_sinr({"mine": trial, "Kelly": "kelly"}, 1e-2, POINT, rng=0, ax=column())
    x, pd = ax.lines[0].get_data()
    assert_allclose(pd, stats.ncx2(1, 300 * 10 ** (x / 10)).sf(stats.chi2(1).isf(1e-2)), atol=0.04)
    assert ax.get_xlim()[0] < -25 and ax.get_xlim()[1] > 10
    assert len(lines(md.plot.roc, trial, sinr_db=-20, pfa=[0.1, 0.3], rng=0)) == 1
    assert {"H0", "H1"} < set(lines(md.plot.laws, trial, 0.1, sinr_db=-10, rng=0))
    scene = raw_scene(np.ones(4), training=8)
    x, pd = lines(md.plot.pd_vs_cos2, "kelly", 1e-2, scene, 15, rng=0)["Kelly"]
    assert_allclose(pd, md.detection_probability("kelly", 1e-2, scene.dims, sinr_db=15, cos2=x), atol=0.04)
    x, y = lines(md.plot.mesa, "amf", 1e-2, scene, [8, 10, 12, 14], [0.6, 0.8, 1], levels=0.5, rng=0)["AMF"]
    assert_allclose(md.detection_probability("amf", 1e-2, scene.dims, sinr_db=x, cos2=y), 0.5, atol=0.05)
