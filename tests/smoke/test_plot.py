import io

import matplotlib
import matplotlib.pyplot as plt

matplotlib.use("agg")


def test_every_picture(model, X, y):
    figures = [model.plot(), model.plot(X, y, feature="area")]
    if hasattr(model, "plot_tuning"):
        figures.append(model.plot_tuning())
    for figure in figures:
        file = io.BytesIO()
        figure.savefig(file, format="png", dpi=40)
        plt.close(figure)
        assert plt.imread(io.BytesIO(file.getvalue())).std() > 0
