from dataclasses import replace

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression, TweedieRegressor

from claritree_jax._sparse import constants, link
from claritree_jax._sparse.data.split_tree import Rule, SplitTree
from claritree_jax._sparse.teacher.reweighting import additive_teacher
from claritree_jax._sparse.terms.convergence import converged, minimized
from claritree_jax._sparse.terms.curve_tables import linear_predictor
from claritree_jax._sparse.terms.distilling import path_of_rows
from claritree_jax._sparse.terms.equations import FIRST_FREE, Student


def unshrunk(teacher):
    """A path whose models are refitted to the targets themselves, with no prior."""
    path = path_of_rows(teacher, [30])
    return replace(path, rows=teacher.observed, prior=0 * path.prior)


def on_the_links_scale(equations, rows, tree):
    linear = linear_predictor(equations, rows, tree.leaf_numbers(rows.X))
    return link.origin(rows.layout) + link.unit(rows.layout) * linear


def design_of(equations, rows):
    """A plain GLM's columns for the same terms: a hat for each point, a flag for each group."""
    columns = []
    for table in equations.printed_tables:
        x = rows.X[:, table.basis.feature]
        if table.basis.knots is None:
            effects = table.basis.level_effects(table.coefficients)[x.astype(int)]
            columns += [effects == each for each in np.unique(effects)[1:]]
        else:
            points = rows.layout.knots[table.basis.feature][table.basis.knots[table.bends()]]
            columns += [np.interp(x, points, hat) for hat in np.eye(len(points))[1:]]
    return np.column_stack(columns)


@pytest.fixture
def _to_the_last_digit(monkeypatch):
    monkeypatch.setattr(constants, "CONVERGED", 0)


@pytest.mark.usefixtures("_to_the_last_digit")
@pytest.mark.parametrize("start", [0, 8], ids=["near", "far"])
def test_fixed_terms_without_shrinkage_get_a_glms_coefficients(outcome_rows, start):
    rows, loss = outcome_rows, outcome_rows.layout.loss
    path = unshrunk(additive_teacher(rows))
    (tree, (equations,)) = path.models[-1]
    moved = equations.parameters.copy()
    moved[equations.values] -= start / link.unit(rows.layout)
    found = converged(Student(tree, [replace(equations, parameters=moved)]), path, None)

    design, options = design_of(equations, rows), {"tol": 1e-12, "solver": "newton-cholesky"}
    glm = TweedieRegressor(power=loss.power, link="log", alpha=0, **options)
    if loss.name == "log_loss":
        glm = LogisticRegression(C=1e12, **options)
    glm.fit(design, rows.given_y[:, 0], rows.weight)
    linear = on_the_links_scale(found, rows, tree)
    coefficients = np.linalg.lstsq(np.c_[np.ones(len(rows)), design], linear)[0]
    assert design.shape[1] >= 2
    np.testing.assert_allclose(coefficients, np.append(glm.intercept_, glm.coef_), atol=2e-5)


@pytest.mark.usefixtures("_to_the_last_digit")
def test_a_tree_with_multiples_ends_where_no_parameter_can_gain(outcome_rows, teacher_on):
    rows = outcome_rows
    path = unshrunk(teacher_on(rows, SplitTree({1: Rule(0, True, 0.0)})))
    model = path.models[-1]
    found, leaf = converged(model, path, None), model.tree.leaf_numbers(rows.X)

    def misfit(change):
        moved = replace(found, parameters=found.parameters + change)
        return link.misfits(rows, linear_predictor(moved, rows, leaf)).sum()

    changes = 1e-3 * np.eye(len(found.parameters))[FIRST_FREE:]
    assert len(model.tree.leaves) == 2
    assert min(map(misfit, (*changes, *-changes))) > misfit(0) - 1e-7


def test_a_fit_that_has_not_converged_says_so(outcome_rows, monkeypatch):
    monkeypatch.setattr(constants, "CONVERGED", 0)
    monkeypatch.setattr(constants, "MOST_STUDENT_STEPS", 1)
    path = unshrunk(additive_teacher(outcome_rows))
    with pytest.warns(ConvergenceWarning, match="did not settle within 1 steps"):
        converged(path.models[-1], path, None)


def test_a_fit_whose_sums_overflow_says_so(outcome_rows):
    path = unshrunk(additive_teacher(outcome_rows))
    (equations,), sums = path.models[-1].equations, path.stepwise.raw_sums(SplitTree())[0]
    with pytest.warns(ConvergenceWarning):
        kept, _ = minimized(equations, lambda _: (1.0, equations.basis.filled(sums) * np.inf), 0.1)
    assert kept is equations
