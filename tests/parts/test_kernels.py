"""Each kernel against scipy's distributions, its own differences and its own samples."""

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from twins.events import distribution as twin_distribution

import epinb as ep
from epinb.base.components import component
from epinb.base.parameters import POSITIVE, parameter
from epinb.parts.kernels.kernel import Kernel


def random_kernels(seed):
    rng = np.random.default_rng(seed)
    a, b, delay = np.exp(rng.normal(size=3))
    edges = np.cumsum(rng.uniform(0.1, 2, 5))
    kernels = [ep.Exponential(a), ep.Hypoexponential(a, b), ep.PowerLaw(a, 1 + b), ep.Rayleigh(a)]
    kernels += [ep.Gamma(a, b), ep.LogNormal(a, b), ep.Histogram(edges, rng.uniform(size=4))]
    return [kernel.replace(delay=delay * (seed % 2)) for kernel in kernels]


@pytest.mark.parametrize("kernel", [k for seed in range(4) for k in random_kernels(seed)], ids=repr)
def test_density_distribution_derivatives_and_samples_agree(kernel):
    levels = np.array([0.3, 0.5, 0.8, 0.99])
    lags, (pdf, cdf) = kernel.quantile(levels), twin_distribution(kernel)
    assert_allclose(kernel.cdf(lags), levels, rtol=1e-7)
    assert_allclose(kernel.pdf(lags), pdf(lags - kernel.delay), rtol=1e-10)
    assert_allclose(kernel.cdf(lags), cdf(lags - kernel.delay), rtol=1e-10)
    assert kernel.pdf([-1, np.inf]).tolist() == [0, 0]
    assert kernel.cdf([-np.inf, kernel.delay, np.inf]).tolist() == [0, 0, 1]
    for name, value in kernel.params.items():
        up, down = (kernel.replace(**{name: value * (1 + h)}) for h in (1e-6, -1e-6))
        for public, private in ("pdf", "density"), ("cdf", "mass"):
            slope = (getattr(up, public)(lags) - getattr(down, public)(lags)) / (2e-6 * value)
            noise = 1e-6 * np.abs(slope).max() + 1e-9
            assert_allclose(getattr(kernel, private)(lags)[1][name], slope, rtol=1e-5, atol=noise)
    undelayed = kernel.replace(delay=0)
    assert stats.kstest(undelayed.sample(5000, rng=0), cdf).pvalue > 1e-3
    assert_allclose(kernel.sample(5, rng=0), undelayed.sample(5, rng=0) + kernel.delay)
    if getattr(kernel, "p", 3) >= 3:
        assert_allclose(kernel._mean(), Kernel._mean(kernel), rtol=1e-4)


@pytest.mark.parametrize("apart", [1e-14, 1e-9, 1e-4, 0.0299, 0.0301, 1, 1e6])
def test_the_hypoexponential_is_accurate_on_both_sides_of_equal_rates(apart):
    def density(s, g):
        return s * g / (g - s) * (mpmath.exp(-s) - mpmath.exp(-g))

    for rates in (0.3 + apart, 0.3), (0.3, 0.3 + apart):
        value, slopes = ep.Hypoexponential(*rates).density(1.0)
        with mpmath.workdps(60):
            exact = [float(mpmath.diff(density, rates, n)) for n in [(0, 0), (1, 0), (0, 1)]]
        assert_allclose([value, slopes["sigma"], slopes["gamma"]], exact, rtol=1e-12, atol=1e-19)


@pytest.mark.parametrize("sd", [3, 0.1, 0.00101, 0.00099])
def test_the_gamma_derivative_holds_at_extreme_shapes(sd):
    kernel = ep.Gamma(1, sd)
    lags, h = kernel.quantile([0.1, 0.5, 0.9]), 1e-4 * min(sd, 1)
    slope = (kernel.replace(mean=1 + h).cdf(lags) - kernel.replace(mean=1 - h).cdf(lags)) / (2 * h)
    assert_allclose(kernel.mass(lags)[1]["mean"], slope, rtol=1e-5)


@pytest.mark.parametrize("shape", [0.3, 5, 499, 501, 1e4, 1e6])
def test_the_gamma_distribution_function_is_scipys_at_any_shape(shape):
    levels = np.array([1e-4, 0.1, 0.5, 0.9, 0.9999])
    lags = stats.gamma.ppf(levels, shape, scale=1 / shape)
    assert_allclose(ep.Gamma(1, shape**-0.5).cdf(lags), levels, rtol=1e-9)


@component
class Triangle(Kernel):
    """A kernel from outside the package, with a corner and an end."""

    width: float | None = parameter(POSITIVE, "longest lag", time=1)

    def _pdf(self, u):
        w = self.width
        return 2 * np.maximum(w - u, 0) / w**2, {"width": (u < w) * (4 * u - 2 * w) / w**3}

    def _cdf(self, u):
        left = np.maximum(1 - u / self.width, 0)
        return 1 - left**2, {"width": -2 * left * u / self.width**2}


def test_a_new_kernel_needs_only_its_density_and_distribution():
    truth = ep.Hawkes(mu=0.5, kappa=0.7, kernel=Triangle(3.0))
    data = truth.simulate(600, rng=0)
    direct = 0.5 + 0.7 * np.tril(
        truth.kernel.pdf(np.subtract.outer(data.times, data.times)), -1
    ).sum(1)
    assert_allclose(truth.intensity(data, data.times), direct, rtol=1e-8)
    fit = ep.Hawkes(kernel=Triangle()).fit(data)
    assert fit.loglik >= truth.loglik(data)
    assert_allclose(fit.params, truth.params, rtol=0.3)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ep.Exponential(0), "rate .* above 0"),
        (lambda: ep.Exponential(1, delay=-1), "delay must be at least 0"),
        (lambda: ep.Exponential(1, delay=None), "delay must be a finite number"),
        (lambda: ep.PowerLaw(1, 1), "p .* above 1"),
        (lambda: ep.Gamma(mean=2).pdf(1), "pdf needs a value for sd"),
        (lambda: ep.Rayleigh(1).sample(-1), "size must be"),
        (lambda: ep.Histogram(), "edges must be two or more"),
        (lambda: ep.Histogram([-1, 1]), "from 0 up"),
        (lambda: ep.Histogram([0, 2, 2]), r"edges\[2\] = 2 follows 2"),
        (lambda: ep.Histogram([0, 1, 2], [1]), "need 2 heights"),
        (lambda: ep.Histogram([0, 1, 2], [1, -1]), "height_1"),
        (lambda: ep.Histogram([0, 1, 2], [0, 0]), "all 0"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises(ValueError, match=message):
        make()
