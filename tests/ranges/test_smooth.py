"""The regression against scikit-learn's, and the numbers that ids stand for."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

from openspiel_teegta.methods.smooth.inputs import Inputs
from openspiel_teegta.methods.smooth.process import Kernel, Smooth
from openspiel_teegta.sources.steps.number_line import NumberLine
from openspiel_teegta.sources.steps.spec_file import read_spec
from openspiel_teegta.sources.steps.structure import StepStructure

STEPS = [{"name": name, "player": "a", "range": [0, 1]} for name in "xy"]


def sample_of(x, targets):
    structure = StepStructure(read_spec({"players": ["a"], "steps": STEPS}))
    inputs = Inputs(structure, 0, [0, 1], np.zeros(2, bool))
    return inputs.sample(structure.lines[0].ids_of(x), targets[:, None, None]), inputs


def noisy(seed):
    rng = np.random.default_rng(seed)
    x = rng.random((200, 2))
    truth = np.sin(4 * x[:, 0]) * (1 + x[:, 1])
    return x, truth, truth + 0.3 * rng.normal(size=len(x))


def test_it_predicts_as_well_as_an_exact_gaussian_process():
    x, truth, targets = noisy(0)
    sample, inputs = sample_of(x, targets)
    smooth = Smooth(kernel := Kernel.fitted(sample), sample)
    features = inputs.features(kernel, NumberLine((0, 1)).ids_of(x))
    ours = (features @ smooth.coefficients[0]).real
    exact = GaussianProcessRegressor(1 * kernels.RBF([1, 1]) + kernels.WhiteKernel())
    theirs = exact.fit(x, targets).predict(x)
    assert np.std(ours - truth) < 1.2 * np.std(theirs - truth)
    assert kernel.noise**0.5 * smooth.unit == pytest.approx(0.3, abs=4 * 0.3 / 20)


def test_the_likelihoods_gradient_is_its_slope():
    x, _, targets = noisy(1)
    sample = sample_of(x, targets)[0]
    data = sample.phases(np.arange(len(x))), sample.targets

    def likelihood(logs):
        return Kernel(logs, sample.floors)._likelihood(*data, 1.0)

    logs = np.log([1.5, 0.7, 2, 0.01, 0.2])
    slope = optimize.approx_fprime(logs, lambda at: likelihood(at)[0], 1e-3)
    assert likelihood(logs)[1] == pytest.approx(slope, abs=0.1)


@given(st.integers(-(10**6), 10**6), st.integers(1, 10**6), st.data())
def test_a_typed_number_comes_back_as_it_was(low, width, data):
    digits = data.draw(st.integers(0, 6))
    ends = low / 10**digits, (low + width) / 10**digits
    number = data.draw(st.integers(low, low + width)) / 10**digits
    line = NumberLine(ends)
    assert line.value(line.id_of(number)) == number
