import numpy as np
import pandas as pd
import pytest

from claritree_jax._inputs.settings import Settings
from claritree_jax._inputs.training import training_data

DAYS = pd.date_range("2024-01-08 09:30", periods=12, freq="17D")
DATE_FORMATS = ["%F", "%F %T", "%FT%TZ", "%d/%m/%Y", "%m/%d/%y %I:%M %p", "%d.%m.%Y", "%Y/%m/%d"]
DATE_FORMATS += ["%d %b %Y", "%d-%b-%y", "%B %d, %Y", "%a, %d %b %Y %T", "%Y-%m", "%b %Y", "%d%b%Y"]
AMOUNT_FORMATS = ["${:,.2f}", "{:,}", "{} €", "£{}", "USD {}", "{}%", "(${})", "-${}k", "R$ {},50"]

pytestmark = pytest.mark.filterwarnings("error")


def read(column, **parameters):
    return training_data({"c": column}, np.arange(len(column)), None, Settings(**parameters))


@pytest.mark.parametrize(
    ("column", "message"),
    [
        *((DAYS.strftime(form).tolist(), "look like dates") for form in DATE_FORMATS),
        ([*DAYS[:4].astype(str), "unknown", None], "4 of its 5 levels look like dates"),
        *(([form.format(k * 450) for k in range(8)], "like amounts") for form in AMOUNT_FORMATS),
        ([*map(str, range(30)), "?"], "30 of its 31 levels look like numbers"),
        ([f"{k},5" for k in range(30)], "look like numbers"),
        ([f"{k} m2" for k in range(30)], "look like numbers"),
        (["late spring", "late\xa0spring", "summer"], "differ only in case, spacing"),
        (["Ely", "ELY", "Hay"], "'ELY', 'Ely', which differ only in case"),
        (["2", "2.0", "x"], "the spelling of a number"),
    ],
)
def test_text_that_is_plainly_something_else_is_remarked_unless_declared(column, message):
    with pytest.warns(UserWarning, match=f"X column 'c' .*{message}") as caught:
        read(column)
    assert [each.filename for each in caught] == [__file__]
    assert read(column, categorical_features="c").columns[0].levels


@pytest.mark.parametrize(
    "column",
    [
        DAYS.strftime("%B").tolist(),
        ["1", "2", "3", "4+"],
        ["10-19", "20-29", "30-39", "40-49"],
        ["1.2.3", "1.2.4", "1.10.0", "2.0.1"],
        ["<$10k", "$10k-$20k", "$20k-$50k", ">$50k"],
        [f"{row}{seat}" for row in range(30) for seat in "ABC"],
        [f"555-01{k:02}" for k in range(40)],
        pd.Categorical(DAYS.astype(str)),
    ],
)
def test_ordinary_labels_stay_quiet(column):
    assert len(read(column).columns[0].levels) == len(set(column))
