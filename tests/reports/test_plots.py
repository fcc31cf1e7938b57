from wsl_gym.reports import plots


def test_a_legend_of_long_names_stays_inside_its_figure():
    figure, (axes,) = plots.new_figure(1, 1)
    for number in range(6):
        axes.plot([0, 1], label=f"a scheduler with a long name, {number}")
    plots.add_legend(figure)
    (legend,) = figure.legends
    assert legend.get_window_extent().width < figure.bbox.width
