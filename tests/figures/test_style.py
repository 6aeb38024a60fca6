import pytest

from stagewise.figures.style import in_legend, message, panels, plain_ticks, save_figure


@pytest.mark.parametrize("limits", [(1.1, 1.9), (1.1, 4.5), (0.02, 0.9), (1e-7, 1e-2), (3, 1e9)])
def test_a_log_axis_is_labelled_with_the_numbers_at_its_ticks(limits):
    figure, (axes,) = panels([""])
    axes.set(yscale="log", ylim=limits)
    plain_ticks(axes.yaxis)
    figure.draw_without_rendering()

    labels = [label for label in axes.get_yticklabels(which="both") if label.get_text()]
    at = [label.get_position()[1] for label in labels]
    shown = [float(label.get_text().replace("−", "-")) for label in labels]
    assert shown == pytest.approx(at)
    assert 2 <= sum(limits[0] <= tick <= limits[1] for tick in at) <= 7


@pytest.mark.parametrize("name", ["$5_$10", r"$\frac{$ and $", "a $x^$ b"])
def test_dollar_signs_in_a_name_are_not_mathematics(name, tmp_path):
    text = f"{name} vs a baseline whose name is too long for one line of so small a figure"
    figure, (axes,) = panels([text])
    assert axes.get_title().split() == text.split()
    assert "\n" in axes.get_title()
    for each in (figure, message(text)):
        save_figure(each, [tmp_path / "figure.png"])


def test_a_name_that_starts_with_an_underscore_is_in_the_legend():
    _, (axes,) = panels([""])
    axes.plot([1], label=in_legend("_control"))
    assert [text.get_text().strip() for text in axes.legend().get_texts()] == ["_control"]
