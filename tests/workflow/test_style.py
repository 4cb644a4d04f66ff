"""The helpers that all figures share."""

from matplotlib.artist import Artist

from spinmill.papers.style import panels, save, styled, title_panels


def test_panels_beyond_the_alphabet_keep_their_titles():
    # A study's figure of costs has two panels for each ensemble, and only the titles name them.
    with styled():
        _, axes = panels(1, 28)
        title_panels(axes, [f"size {number}" for number in range(28)])
    titles = [panel.get_title("left") for panel in axes]
    assert titles[0] == "(a) size 0"
    assert titles[25:] == ["(z) size 25", "size 26", "size 27"]


def test_a_figure_is_laid_out_once_and_drawn_once_for_each_format(tmp_path):
    drawn_at = []

    class Witness(Artist):
        def draw(self, renderer):
            drawn_at.append(axes.get_position().bounds)

    with styled():
        figure, axes = panels(width=0.3)
        figure.add_artist(Witness())
        before_layout = axes.get_position().bounds
        for name in ("figure.png", "figure.svg"):
            save(figure, tmp_path / name)
    first, second = drawn_at
    assert first == second != before_layout
