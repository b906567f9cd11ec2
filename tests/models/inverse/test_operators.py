"""Each linear operator, against its matrix and against its adjoint."""

import numpy as np
import pytest

import napari_tv as tv
from napari_tv.kernels import wavefront
from napari_tv.models.inverse.blur_fit import BlurOperator
from napari_tv.models.inverse.sampling_fit import SamplingFit
from napari_tv.models.solver import Problem
from napari_tv.models.variation.stencil import Stencil
from tests.models import convex

RANDOM = np.random.default_rng(0)


def scheme_of(model, image, spacing):
    return model.scheme_for(Problem(image, spacing, 1, np.float64, 1))


@pytest.mark.parametrize(
    ("model", "shape", "spacing"),
    [
        (tv.ROF(), (1, 9, 40), (1, 1)),
        (tv.ROF(color="joint"), (2, 4, 6, 5), (3, 1, 1.5)),
        (tv.SLTV(), (1, 11, 40), (1, 1)),
        (tv.SLTV(radius=3, color="luma_chroma"), (3, 7, 6), (2, 1)),
        (tv.SLTV(radius=3), (1, 17), (1,)),
    ],
)
def test_a_regulariser_s_operator_and_its_adjoint(model, shape, spacing):
    u, other = RANDOM.normal(size=(2, *shape)) / 100  # so small that nothing is projected
    scheme = scheme_of(model, u, spacing)

    def applied(image):
        stencil = Stencil(scheme, shape[1:], np.float64, x=True)
        stencil.u[:] = np.nan
        stencil.grid.view(stencil.u)[...] = image
        stencil.ascend(1)
        return stencil.p, -stencil.grid.view(stencil.x)

    (forward, _), (dual, adjoint) = applied(u), applied(other)
    assert np.vdot(forward, dual) == pytest.approx(np.vdot(u, adjoint), rel=1e-10)
    normal = sum(m.T @ m for m in convex.operator(model, np.ones(shape[1:], bool), spacing))
    np.testing.assert_allclose(adjoint[-1].ravel(), normal @ other[-1].ravel(), atol=1e-12)
    assert np.linalg.eigvalsh(normal.toarray()).max() <= scheme.norm_squared


@pytest.mark.parametrize(
    ("shape", "sides"), [((13,), (4,)), ((7, 9), (3, 6)), ((3, 5, 4), (3, 2, 3))]
)
def test_the_blur_and_its_adjoint(shape, sides):
    psf, seen = RANDOM.random(sides), RANDOM.random((2, *shape)) > 0.2
    blur, (matrix, extent, _) = BlurOperator(psf, seen, np.float64), convex.blur_matrix(shape, psf)
    x, r = RANDOM.normal(size=(2, *extent)), RANDOM.normal(size=seen.shape)
    forward = blur.forward(blur.spectrum(x))
    np.testing.assert_allclose(
        forward[1], (matrix @ x[1].ravel()).reshape(shape) * seen[1], atol=1e-12
    )
    assert np.vdot(forward, r) == pytest.approx(np.vdot(x, blur.image(blur.adjoint(r))), rel=1e-10)


@pytest.mark.parametrize("color", ["joint", "luma_chroma"])
def test_sampling_s_step_applies_the_operator_and_its_adjoint(color):
    x, other = RANDOM.normal(size=(2, 3, 5, 6))
    seen, scheme = RANDOM.random(x.shape) < 0.4, scheme_of(tv.ROF(color=color), x, (1, 1))

    def normal(values):
        """A*A, from the step x + A*(y − Ax) for y = 0."""
        fit = SamplingFit(np.where(seen, 0.0, np.nan), 0, scheme)
        fit.stencil.grid.view(fit.stencil.x)[...] = values
        fit.stencil.fit(np.zeros(2), pull=1, relaxation=1)
        return values - fit.estimate()

    assert np.vdot(normal(x), other) == pytest.approx(np.vdot(x, normal(other)), rel=1e-10)
    basis = convex.LUMA_CHROMA if color == "luma_chroma" else np.eye(3)
    expected = np.tensordot(basis, seen * np.tensordot(basis.T, x, 1), 1)
    np.testing.assert_allclose(normal(x), expected, atol=1e-12)


@pytest.mark.parametrize("model", [tv.SLTV(weight=0.5), tv.ROF(weight=9, color="luma_chroma")])
def test_the_iterates_are_the_same_on_any_number_of_threads(monkeypatch, model):
    image, results = RANDOM.normal(100, 20, (300, 70, 3)).astype(np.float32), []
    for threads in (1, 2, 5):
        monkeypatch.setattr(wavefront, "thread_count", lambda count=threads: count)
        results.append([tv.denoise(image, model), tv.demosaic(image[..., 0], model, tol=9).image])
    np.testing.assert_array_equal(results[1:], [results[0]] * 2)
