"""Random use of all the docks gives no error, and leaves nothing stale on the screen."""

import re
import warnings
from collections import Counter
from functools import partial

import numpy as np
import pytest
from napari.layers import Image
from qtpy.QtWidgets import QAbstractSpinBox, QApplication

import napari_tv as tv
from napari_tv.models.function import FunctionModel
from napari_tv.recipes.recipe import recipe_for
from napari_tv.solving.loop import finish
from napari_tv.widgets.controls.progress import ProgressRow
from napari_tv.widgets.controls.status import StatusLine
from napari_tv.widgets.viewer import geometry, layers, versions
from napari_tv.widgets.viewer.automatic import METHODS, Automatic
from tests.helpers import rms
from tests.widgets.driving import settle
from tests.widgets.random_user import RandomUser

QUICK = (tv.ROF, tv.SLTV, tv.NLMeans, tv.TVL1)
VISITS = 25  # of twelve actions each
CLOSE = 0.5  # grey levels RMS: two results, each within a thousandth of the range of the exact one
# The right answers to what cannot be done.
REFUSALS = (
    "sums to zero",
    "because its dock closed",
    "colour image already",
    "Tick a method first",
    "the PSF is a volume",
    "psf has shape",
    "The file does not give the",
    "must be below the immersion",
    "pixels off centre",
    "sampled too coarsely",
)
# Deconvolving an image that is smooth, but not by that blur, can take all the iterations allowed.
SHORT, MOST_ITERATIONS = "It stopped short", 10_000
MAPS = "log₁₀|rare patches|λ|damaged pixels"  # which lie over an image
OWN_LAYERS = {
    "Denoise": f"preview of|removed from|{MAPS}",
    "Reconstruct": "preview of",
    "Deconvolve": "preview of|removed from",
    "Influence map": "log₁₀|influence outlines|graph",
    "Compare": "residual|level lines|false colour|line profile",
}
LIVE = ("Denoise", "Reconstruct", "Deconvolve")
SLOW = [pytest.mark.slow, pytest.mark.automatic]  # every other run starts on Automatic
PATIENCE = 300  # seconds


@pytest.fixture
def complaints(monkeypatch):
    """Every error that a dock shows, however briefly."""
    said, say = [], StatusLine.say

    def listen(line, text, *, error=False):
        if error and not any(words in text for words in (*REFUSALS, SHORT)):
            said.append(text)
        say(line, text, error=error)

    monkeypatch.setattr(StatusLine, "say", listen)
    return said


def solver(dock):
    """Solves through the Python API what the dock is set to now, whatever it is set to later."""
    settings = dock.settings
    layer, model = settings.layer, settings.model
    image, options = np.array(layer.data), options_of(dock)
    task = getattr(settings, "task", None)
    # Other tests hold what these choose to Python's choice.
    if isinstance(model, Automatic) or hasattr(dock, "setup_form"):
        return partial(solved_automatically, image, settings.source, model)
    if task is None:
        return partial(tv.solve, image, model, **options)
    if task.kind == "demosaic":
        return partial(tv.demosaic, image, model, pattern=task.pattern, axes=settings.chosen.axes)
    other = None if task.layer is None else np.array(task.layer.data)
    if task.kind == "inpaint":
        return partial(tv.inpaint, image, other, model, **options)
    if other is None:
        return partial(deconvolved, image, psf_of(dock), model, **options)
    return partial(deconvolved_by_layer, image, other, settings.source, model, **options)


def deconvolved(image, psf, model, **options):
    """As the papers do. Without a weight, Python would also trim the PSF."""
    if model.weight is None:
        model = tv.deconvolve(image, psf, model, noise="gaussian", **options).model
    return tv.deconvolve(image, psf, model, **options)


def deconvolved_by_layer(image, psf, source, model, **options):
    """The dock finds a weight for the PSF as it is, where Python would first remove its offset."""
    if model.weight is None:
        model = solved_automatically(image, source, model).model
    return tv.deconvolve(image, psf, model, **options)


def solved_automatically(image, source, model):
    return recipe_for(finish(source.planned(model)).plan).run(image)


def quietly(solve):
    """Its result says whether it converged."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tv.ConvergenceWarning)
        # Any layer may be the PSF.
        warnings.filterwarnings("ignore", "The PSF (is .* off centre|seems to lie on an offset)")
        return solve()


def options_of(dock):
    settings = dock.settings
    options = {"axes": settings.chosen.axes, "channel_axis": settings.chosen.roles.channel_axis}
    if isinstance(settings.model, tv.TVWiener) and options["channel_axis"] is None:
        # Or Python could take the planes for channels, where the dock has them as planes.
        spare = settings.layer.ndim - len(options["axes"])
        options |= {"dims": "PYX"} if (settings.layer.ndim, spare) == (3, 1) else {}
    impulses = isinstance(settings.model, tv.TVL1 | tv.NLMedian | tv.RNLp | tv.TVWiener)
    return options | ({"noise": "poisson"} if settings.chosen.shot_noise and not impulses else {})


def psf_of(dock):
    """The Gaussian, cut at four widths or at the image's size."""
    form, psf = dock.task_form, np.ones(())
    for axis in dock.settings.chosen.axes:
        width = (form.width if axis in dock.settings.chosen.plane() else form.depth).value()
        reach = min(np.ceil(4 * width), (dock.settings.layer.data.shape[axis] - 1) // 2)
        psf = np.multiply.outer(psf, np.exp(-0.5 * (np.arange(-reach, reach + 1) / width) ** 2))
    return psf


def assert_shows(shown, expected):
    """A colour layer may be in bytes, and its preview has alpha."""
    if shown.dtype == np.uint8:
        expected = np.rint(expected).clip(0, 255)
    if (shown.shape[-1], expected.shape[-1]) == (4, 3):
        shown = shown[..., :3]
    assert shown.shape == expected.shape
    assert np.isfinite(shown).all()
    assert rms(shown, expected) < CLOSE


class Inspector:
    """Notes what each long job was started on, and counts the results that it has checked."""

    def __init__(self, viewer, docks):
        self.viewer, self.docks = viewer, docks
        self.checked, self._older = Counter(), set()
        self._started, self._applied, self._flow = {}, [], None
        for dock in map(docks.get, LIVE):
            dock.action_bar.apply_button.pressed.connect(partial(self._on_apply, dock))
            dock.action_bar.cancel_button.pressed.connect(partial(self._started.pop, dock, None))
            for signal in (dock.action_bar.said, dock.action_bar.failed):
                signal.connect(partial(self._on_said, dock))
        docks["Scale space"].run_button.pressed.connect(self._on_run)

    @property
    def has_seen_enough(self):
        """By chance, many visits can end with nothing to check. There are then some more."""
        canvases = self.checked["canvas"]
        return min(canvases, self.checked.total() - canvases) > VISITS / 2

    def inspect(self):
        for _ in range(2):  # what one dock ends with can start another
            settle(*self.docks.values(), seconds=PATIENCE)
            QApplication.processEvents()
        settle(*self.docks.values(), seconds=PATIENCE)
        for dock in self.docks.values():
            assert not any(row.is_busy for row in dock.findChildren(ProgressRow))
            if dock.is_open and dock.settings.source is not None:
                self._check_controls(dock)
        for name in LIVE:
            self._check_preview(name, self.docks[name])
        while self._applied:
            shown, recipe, solve, words = self._applied.pop()
            result = quietly(solve)
            print(words, str(recipe)[:2000], str(result.recipe)[:2000], sep="\n")  # for a failure
            assert_shows(shown, result.image)
            assert (SHORT in words) != result.converged
            self.checked["Apply"] += 1
        self._check_canvas()
        self._check_maps(self.docks["Influence map"])
        self._check_results(self.docks["Compare"])
        self._check_film(self.docks["Scale space"])

    def _on_apply(self, dock):
        self._started[dock] = solver(dock)

    def _on_said(self, dock, words):
        if words.startswith("Added"):
            layer = self.viewer.layers[dock.action_bar._applied[0][1].name]
            recipe = layer.metadata["recipe"]
            self._applied.append((layer.data, recipe, self._started.pop(dock), words))

    def _on_run(self):
        dock = self.docks["Scale space"]
        self._older = {layer.unique_id for layer in self.viewer.layers}
        form, settings = dock.form, dock.settings
        evolve = (tv.flow, tv.bregman, tv.inverse_scale_space)[form.kind.currentIndex()]
        model = settings.model.edited("weight", form.run().plan.model.weight)
        options = options_of(dock) | {"steps": form.steps.value(), "sigma": settings.chosen.sigma}
        if evolve is tv.inverse_scale_space:
            options["alpha_ratio"] = form.alpha_ratio.value()
        self._flow = partial(evolve, np.array(settings.layer.data), model, **options)

    def _check_canvas(self):
        """The canvas shows what the front dock describes, and nothing of the other docks'."""
        viewer, open_docks = self.viewer, [it for it in self.docks.values() if it.is_open]
        fronts = [name for name, dock in self.docks.items() if dock.is_front]
        assert len(fronts) == bool(open_docks)
        name, dock = next(((it, self.docks[it]) for it in fronts), (None, None))
        assert dock is None or not dock.visibleRegion().isEmpty()  # its tab is the one on top
        for layer in filter(layers.is_overlay, viewer.layers):
            assert re.match(OWN_LAYERS.get(name, "$"), layer.name)
        is_grid = name == "Compare" and len(dock.rows) > 1 and dock.profile.isHidden()
        assert versions.grid(viewer).enabled == is_grid
        if dock is None or dock.settings.source is None:
            return
        source, seen = dock.settings.layer, [it for it in viewer.layers if it.visible]
        seen = [it.name for it in seen if isinstance(it, Image) and not re.match(MAPS, it.name)]
        if name == "Compare" and len(dock.rows) > 1:
            described = [dock.views.in_place_of(row.layer) for row in dock.rows]
            described += [dock.results.clean] * (is_grid and dock.results.clean is not None)
            assert set(seen) == {layer.name for layer in described}
        elif name == "Scale space" and dock.shown:
            assert seen[-1] == dock.shown.layer.name
            assert dock.plot.current == dock.shown.step
        elif name in LIVE and dock.preview.picture:
            assert seen[-1] == dock.preview.overlay.layer.name
        elif name in LIVE:
            assert seen[-1] in [it.name for it in layers.family(viewer, source).values()]
        else:
            assert seen[-1] == source.name
        self.checked["canvas"] += 1

    def _check_controls(self, dock):
        model = dock.settings.model
        assert dock.source_form.image.currentText() == dock.settings.layer.name
        assert dock.source_form.method.currentText() == model.title
        for name in set(model.strengths()) & set(dock.model_form.controls):
            control, value = dock.model_form.controls[name], getattr(model, name)
            if isinstance(model, FunctionModel):
                assert control.native.findChild(QAbstractSpinBox).value() == pytest.approx(value)
                continue
            assert control.reset.isEnabled() == (value != control.default)
            assert value is None or control.number.value() == pytest.approx(np.mean(value), 1e-3)

    def _check_preview(self, name, dock):
        layer, source, words = dock.preview.overlay.layer, dock.settings.layer, dock.findings.text()
        if not (dock.is_front and dock.preview_box.isChecked() and dock.settings.source):
            assert layer is None
            return
        assert "…" not in words
        view = geometry.visible_box(self.viewer, source)
        if layer is None or view is None:
            return
        assert layer.name.endswith(source.name)
        corner = np.rint(source.world_to_data(layer.data_to_world([0] * layer.ndim))).astype(int)
        box = tuple(slice(at, at + n) for at, n in zip(corner, layer.data.shape, strict=False))
        assert all(box[a].start <= span[0] and span[-1] < box[a].stop for a, span in view.items())
        result = quietly(solver(dock))
        # The preview goes on from its last picture, so either can stop short without the other.
        if SHORT in words or not result.converged:
            assert SHORT not in words or dock.preview.picture.frame.iterations == MOST_ITERATIONS
            assert name != "Denoise"
            return
        expected = result.image[box]
        before, shown = np.array(source.data)[box], layer.data
        if dock.view_bar.view == "Removed":
            limit = dock.preview.picture.limit
            shown = (shown[..., :3] - 0.5) * 2 * limit if layer.rgb else shown
            known = finish(
                dock.settings.source.planned(dock.settings.model)
            ).plan.original_statistics
            if not any(each.profile.gain for each in known):
                assert_shows(shown, before - expected)
            else:  # it is scaled by the noise at each brightness
                assert np.all((shown * (before - expected))[abs(before - expected) > 3] > 0)
        elif dock.view_bar.view == "Split":
            shown = shown[..., :3] if layer.rgb else shown
            if before.ndim < shown.ndim:  # a mosaic, each pixel of which is shown in its colour
                before = before[..., None] * (shown > 0)
            # The original looks as it does in its own layer, whose contrast limits may be narrower.
            if shown.dtype != np.uint8 and not layer.rgb:
                before = np.polyval(
                    np.polyfit(source.contrast_limits, layer.contrast_limits, 1), before
                )
            assert_shows(shown, np.where(abs(shown - before) < 0.01, before, expected))
        else:
            assert_shows(layer.data, expected)
        self.checked[name] += 1

    def _check_maps(self, dock):
        heats = [it for it in self.viewer.layers if it.name.startswith("log₁₀")]
        assert dock.is_front or not heats
        assert not (dock.is_front and "…" in dock.status.text())
        remarks = [curve.remark for curve in dock.maps.plot.curves]
        for heat in heats:
            pixel = tuple(map(int, heat.name.split("(")[1].split(")")[0].split(",")))
            threshold, settings = dock.threshold.value(), dock.settings
            if isinstance(settings.model, Automatic) or "earlier settings" in remarks:
                continue
            expected = tv.influence_map(
                np.array(settings.layer.data),
                pixel,
                settings.model,
                threshold=threshold,
                **options_of(dock),
            )
            shown = np.full(np.shape(expected), threshold / 10)
            corner = np.rint(heat.data_to_world([0] * heat.ndim)).astype(int)
            shown[tuple(map(slice, corner, corner + heat.data.shape))] = 10**heat.data
            np.testing.assert_allclose(shown, np.fmax(expected, threshold / 10), atol=1e-3)
            self.checked["Influence map"] += 1

    def _check_results(self, dock):
        """Each row is its recipe's result on the pixels that the source has now."""
        results = dock.results
        for row in results.rows[1:] if dock.is_open else ():
            assert layers.index_of(self.viewer, row.layer) is not None
            known = row.layer.metadata
            recipe = known["recipes"][row.step] if row.step is not None else known["recipe"]
            image = np.array(results.source.data)
            if isinstance(row.done.model, FunctionModel):  # which a recipe never runs
                options = {name: recipe.get(name) for name in ("axes", "channel_axis")}
                expected = tv.denoise(image, row.done.model, noise=recipe.noise, **options)
                assert_shows(row.data, expected)
            else:
                assert_shows(row.data, recipe.run(image).image)
            self.checked["Compare"] += 1

    def _check_film(self, dock):
        flow, self._flow = self._flow, None
        if flow and dock.shown and dock.shown.layer.unique_id not in self._older:
            for shown, expected in zip(dock.shown.film.images, flow().images, strict=False):
                assert_shows(shown, expected)
            self.checked["Scale space"] += 1


@pytest.mark.parametrize(
    ("seed", "models"),
    [
        pytest.param(0, QUICK, id="0", marks=pytest.mark.slow),
        *(
            pytest.param(n, (*METHODS[1:], Automatic), id=str(n), marks=SLOW[: 1 + n % 2])
            for n in range(1, 41)
        ),
    ],
)
def test_random_actions_leave_no_error_and_no_stale_result(viewer, complaints, seed, models):
    user = RandomUser(viewer, seed, models)
    inspector = Inspector(viewer, user.docks)
    user.docks["Denoise"].window().setUpdatesEnabled(False)  # drawing would take most of the time
    try:
        for number in range(2 * VISITS):
            user.visit(number)
            inspector.inspect()
            assert not complaints
            if number + 1 >= VISITS and inspector.has_seen_enough:
                break
    finally:
        print(*user.log, inspector.checked, sep="\n")  # which pytest shows on a failure
    assert len(user.log) > 200
    assert inspector.has_seen_enough
