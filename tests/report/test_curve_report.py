import re

import numpy as np
import pytest

from curve_models import random_table, varied_curve_model
from legibility import words
from reading_models import ODD_LEVELS, ODD_NAMES, Readable, renamed
from rent_models import rents
from report_reader import lines_of

pytestmark = pytest.mark.filterwarnings("ignore:.*X column")


def report(model):
    readable, X = Readable(model), random_table(model, 0)
    return readable.to_html(X=X, y=readable.predict(X) * np.linspace(0.5, 1.5, len(X)))


@pytest.mark.parametrize("seed", range(12))
def test_the_report_holds_the_whole_text(seed):
    model = varied_curve_model(seed)
    text = Readable(model).export_text()
    assert re.sub("\n+", "\n", text) in "\n".join(lines_of(report(model)))


def test_under_the_log_link_effects_and_intervals_are_relative():
    said = "\n".join(lines_of(report(rents(split=False))))
    assert '60% higher where district is "Centre" than where it is "East" or "Works".' in said
    assert "rent is about 3.7 times as high where area is 240 as where it is 20." in said
    assert "-20% to +25%" in said
    # Targets run evenly from half the prediction to one and a half times it.
    assert re.search(r"all rows\t.*\t4[4-6]%", said)


def test_a_model_with_no_split_never_speaks_of_leaves():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    model = Readable(rents(split=False))
    X = random_table(model.model, 0)
    said = [*lines_of(report(model.model)), *words(model.plot()), *words(model.plot_prediction(X))]
    said.append(model.plot(X, feature="area").axes[0].get_title("left"))
    pyplot.close("all")
    assert not re.search(r"\b(leaf|leaves|tree|unseen)\b", " ".join(said), re.I)


def test_a_reader_meets_only_the_cases_letters():
    model = Readable(rents())
    X = random_table(model.model, 0)
    page = model.to_html(X=X, y=model.predict(X), row=0)
    axes = model.plot(X, feature="area").axes[0]
    legend = [axes.get_title("left"), *(each.get_text() for each in axes.get_legend().get_texts())]
    for said in lines_of(page), words(model.plot()), words(model.plot_prediction(X)), legend:
        assert re.search(r"\bcase [AB]\b", " ".join(said))
        assert not re.search(r"\b(leaf|leaves)\b", " ".join(said), re.I)
    for table in model.explain(X), model.leaf_table():
        assert table["case"].tolist() == ["AB"[number] for number in table["leaf"]]
    for table in model.effect_table(), model.level_table():
        assert table["cases"].tolist() == [
            each.replace("0", "A").replace("1", "B") for each in table["leaves"]
        ]


def test_odd_names_stay_text():
    names = [ODD_NAMES[at] for at in (9, 4, 3, 2, 0)]
    page = report(renamed(rents(), names, ("</title><i>",), (*ODD_LEVELS, "z")))
    assert not re.search("<(b|i|script)>", page)
    assert page.count("</style>") == 2
