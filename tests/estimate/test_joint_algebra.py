"""The joint method's linear algebra against cvxpy, dense matrices and draws from its own prior."""

import cvxpy as cp
import numpy as np
import pytest
from support import at_factors, census, country, register

import concilia
from concilia.estimate.joint.family.likelihood import Likelihood
from concilia.estimate.joint.family.siblings import Linearization
from concilia.estimate.joint.family.tied_errors import PlacePosterior
from concilia.estimate.joint.hierarchy import Hierarchy
from concilia.estimate.joint.place.model import Spreads
from concilia.estimate.joint.projection import first_guess, projected

pytestmark = pytest.mark.filterwarnings("ignore::concilia.ConciliaWarning")


@pytest.fixture(scope="module")
def model():
    keys = country(regions=1, years=3, max_age=24, size=1e4)
    truth = at_factors(keys, mortality=1.2, emigration=1.4)
    keys["census"] = [census(truth, 2000, error=0.02), census(truth, 2003)]
    tables = [register(truth, "deaths"), register(truth, "births", error=0.1)]
    study = concilia.Problem(**keys, method="joint", registered=tables)._inputs.study
    family = Hierarchy(study, study.fitted_censuses, projected(study, 3, [first_guess(study)])).family(
        0, 0, None
    )
    return Linearization(family, family.expected.projection(family.setting.vector)).model(0)


def dense(model, spreads):
    """What each independent standard normal does to the account, and to the rows."""
    effects, cells = (
        np.diag(np.sqrt(each(spreads))) for each in (model.effect_variances, model.cell_variances)
    )
    on_account = model.prior.dynamics.account(np.hstack([model.effects.sources(effects), cells]))
    on_rows = model.matrix @ on_account
    for part, columns in model.effects.columns:
        if part.coordinates is None and part.sources is None:  # a table's own errors
            on_rows[:, columns] = part.factor @ effects[columns, columns]
    return on_account, on_rows


def test_every_source_gives_a_balanced_account(model):
    assert np.abs(model.setting.vector.balance @ dense(model, Spreads())[0]).max() < 1e-9


@pytest.mark.parametrize("few_rows", [700, 0])
def test_a_pass_is_the_quadratic_program_that_cvxpy_solves(model, monkeypatch, few_rows):
    monkeypatch.setattr("concilia.estimate.joint.place.posterior.FEW_ROWS", few_rows)
    monkeypatch.setattr("concilia.estimate.joint.place.posterior._ROWS_PER_EFFECT", 0)
    (on_account, on_rows), soft = dense(model, Spreads()), model.noise > 0
    z = cp.Variable(on_rows.shape[1])
    misfit = cp.sum_squares((on_rows[soft] @ z - model.misfit[soft]) / np.sqrt(model.noise[soft]))
    cp.Problem(cp.Minimize(cp.sum_squares(z) + misfit), [on_rows[~soft] @ z == model.misfit[~soft]]).solve(
        "CLARABEL"
    )
    assert np.abs(model.misfit).max() > 10
    assert model.solve(Spreads()).x == pytest.approx(model.at_prior + on_account @ z.value, abs=0.05)


@pytest.mark.parametrize("name", ["mortality_level", "lasting_single_ages", "cohort_shocks", "noise 0"])
@pytest.mark.parametrize("rows_per_block", [100, 7])
def test_learning_follows_the_slope_of_the_marginal_likelihood(model, monkeypatch, name, rows_per_block):
    monkeypatch.setattr("concilia.estimate.joint.family.likelihood._ROWS_PER_BLOCK", rows_per_block)

    def likelihood(multiple):
        spreads = Spreads({name: multiple})
        on_rows = dense(model, spreads)[1]
        covariance = on_rows @ on_rows.T + np.diag(model.figure_noise(spreads) + 1e-4)
        return (
            -(np.linalg.slogdet(covariance)[1] + model.misfit @ np.linalg.solve(covariance, model.misfit)) / 2
        )

    energy, freedom = Likelihood(model, Spreads()).statistics(Spreads()).parts[name]
    assert (energy - freedom) / 2 == pytest.approx(
        (likelihood(1.001) - likelihood(0.999)) / 0.002, rel=1e-3, abs=1e-4
    )


def test_the_likelihood_solves_a_place_as_the_model_alone_does(model):
    spreads = Spreads(
        {"lasting_single_ages": 3, "cohort_shocks": 0.4, "noise 0": 0.5}, np.linspace(0.2, 5, 25)
    )
    inverse = Likelihood(model, spreads).inverse(spreads)
    assert inverse is not None
    assert model.solve(spreads, inverse).x == pytest.approx(model.solve(spreads).x, abs=1e-3)
    assert np.abs(model.solve(spreads).x - model.solve(Spreads()).x).max() > 0.05


def test_draws_have_the_variance_of_the_posterior(model):
    on_account, on_rows = dense(model, Spreads())
    gain = np.linalg.solve(on_rows @ on_rows.T + np.diag(model.noise + 1e-4), on_rows @ on_account.T)
    variance = (on_account**2).sum(axis=1) - (gain * (on_rows @ on_account.T)).sum(axis=0)
    first = model.setting.vector.slices["first"]
    drawn = PlacePosterior(model, Spreads()).draws(np.random.default_rng(0), 4000).var(axis=1)
    assert drawn[first] == pytest.approx(variance[first], rel=0.15)
    assert (drawn > 0.85 * variance - 1e-2).all()  # migration has parts besides, which the fit leaves alone
