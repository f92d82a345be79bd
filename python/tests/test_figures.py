"""A report's figures in matplotlib."""

import dplm
import numpy
import pytest
from matplotlib import pyplot

SMALL = {"size": 12, "void_fraction": 0.05, "replicas": 2, "progress": False}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.fixture(autouse=True)
def without_a_screen():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def test_the_axes_hold_the_numbers_of_the_results():
    results = dplm.run(
        out="loops",
        temperature=1,
        stage=[{"ramp_to": 0.5}, "ramp_to=1"],
        bins=5,
        scan={"stage.1.ramp_rate+stage.2.ramp_rate": [100, 400]},
        **SMALL,
    )
    _, given = pyplot.subplots()
    ax = dplm.report("loops").figures["heat-capacity"].plot(given)
    assert ax is given and ax.get_xlabel() == r"$\mathit{T}$"
    assert [text.get_text() for text in ax.get_legend().texts][:4] == ["100", "400", "cooling", "heating"]
    drawn = [line.get_xydata() for line in ax.lines if line.get_color() != "#000000"]
    expected = numpy.stack([results.ramp_temperature, results.heat_capacity], axis=-1).reshape(4, 5, 2)
    numpy.testing.assert_array_equal(drawn, expected)
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == (results.heat_capacity + results.heat_capacity_err).values.reshape(4, 5)[0].max()


def test_each_kind_of_figure_is_drawn_and_a_label_stays_text(command):
    dplm.run(out="many", temperature="linear:1:2:16", relaxations=5, **SMALL)
    dplm.run(out="laws", temperature=1, relaxations=5, scan={"rate": ["activated", "metropolis"]}, **SMALL)
    command("export many --only states")
    dplm.run(out="maps", from_="many/export/T1_phi0.05_r0000.h5", propensity=True, time=1e-3, replicas=2, progress=False)
    label = r"$\nonsense{$ _a"
    figures = dplm.report("many", "laws", "maps", labels=["many", label, "maps"]).figures
    names = ["msd-run1", "fs-run1", "p-ret", "scan-rate-tau-alpha", next(own for own in figures if "propensity" in own)]
    drawn = [figures[name].plot() for name in names]
    for ax in drawn:
        ax.figure.savefig("figure.pdf")
    colour_bar, _, runs, laws, propensity = drawn
    assert len(colour_bar.figure.axes) == 2 and colour_bar.get_yscale() == "log"
    assert any(text.get_text().startswith(label.replace("$", r"\$")) for text in runs.get_legend().texts)
    assert [tick.get_text() for tick in laws.get_xticklabels()] == ["activated", "metropolis"]
    assert len(propensity.images) == 1
    with pytest.raises(KeyError, match="it has msd-.*msd-run1"):
        figures["msd"]
