"""Someone who uses every control of every dock at random, and seldom waits."""

import itertools
import random
import time
from typing import Annotated, Literal

import numpy as np
from qtpy.QtWidgets import (
    QAbstractButton,
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QSlider,
    QTabWidget,
)
from scipy.ndimage import uniform_filter

import napari_tv as tv
from napari_tv.widgets.controls.frames import open_dock
from napari_tv.widgets.controls.progress import ProgressRow
from napari_tv.widgets.viewer import layers, versions
from napari_tv.widgets.viewer.automatic import METHODS
from tests.helpers import blocks
from tests.widgets.driving import DOCKS, canvas, click, controls

_MOST_LAYERS = 5  # of the user's: what napari takes to add one grows with their number
# They wait for a file's name, or open an image that is not small.
_AVOIDED = ("Save…", "Folder…", "⋯", "▾", "Compare with…", "Export…", "Sample", "Open a sample")
_AVOIDED += ("Check…",)  # which puts other controls in place of those that are inspected
_AVOIDED += ("Add layer ▾",)  # whose menu waits for a choice


def _new_function():
    def box(
        image,
        size: Annotated[int, {"min": 1, "max": 9}] = 3,
        share: Annotated[float, {"min": 0, "max": 1}] = 0.8,
        mode: Literal["reflect", "wrap"] = "reflect",
        twice: bool = False,
    ):
        """The user's own denoiser, with a control of each kind."""
        smooth = uniform_filter(image, size, mode=mode)
        if twice:
            smooth = uniform_filter(smooth, size, mode=mode)
        return share * smooth + (1 - share) * image

    return box


class RandomUser:
    """Each visit draws its own numbers, so that a difference in timing does not alter the next."""

    def __init__(self, viewer, seed, models):
        self.viewer, self._seed = viewer, seed
        self._unused = {kind.title for kind in METHODS if kind not in models}
        self._unused.add("Best PSNR")  # which is rightly refused, for there is seldom a clean layer
        self._random = random.Random(seed)
        self.log = []
        self.add_image()
        self.docks = {name: open_dock(viewer, name) for name in DOCKS}
        compare = self.docks["Compare"]
        # The baselines come after these, and a recipe cannot run them again to check their rows.
        for box, kind in itertools.zip_longest(compare.methods.boxes, METHODS):
            box.setChecked(kind is models[0])
            box.setEnabled(kind in models)
        compare.sweep.one.count.setValue(3)
        compare.sweep.other.count.setValue(2)
        self.docks["Influence map"].survey.count.setValue(2)
        self.docks["Scale space"].form.steps.setValue(4)

    def visit(self, number):
        """Bring a dock to the front, and do some things in it and to the viewer."""
        self._random = random.Random(f"{self._seed} {number}")
        name = DOCKS[number % len(DOCKS)]
        self.log.append(f"open {name}")
        dock = open_dock(self.viewer, name)
        actions = {
            self.drag: 6,
            self.use_any_control: 8,
            self.choose_method: 2,
            self.write_function: 0.5,
            self.start: 1 + 3 * (name != "Denoise"),
            self.cancel: 1,
            self.click_pixel: 4 * (name == "Influence map"),
            self.add_image: 0.5,
            self.remove_layer: 0.5,
            self.select_layer: 0.5,
            self.replace_pixels: 0.5,
            self.move_view: 1,
            self.hide_or_show: 1,
        }
        for action in self._random.choices(list(actions), actions.values(), k=12):
            action(dock)
            self._pause()
            dock = dock.stage.front or dock  # only that one's controls can be reached
        # Such a map can take a minute, so it is given up half-way.
        self.docks["Influence map"].maps.reciprocal_box.setChecked(False)
        while len(self._own_layers()) > _MOST_LAYERS:
            self.remove_layer()
        if not self.docks["Denoise"].settings.images():
            self.add_image()

    def drag(self, dock):
        for slider in self._one(it for it in controls(dock) if isinstance(it, QSlider)):
            self._use(slider)

    def use_any_control(self, dock):
        for control in self._one(controls(dock)):
            self._use(control)

    def choose_method(self, dock):
        if _is_usable(dock.source_form.method):
            self._use(dock.source_form.method)

    def write_function(self, dock):
        """Register it anew, as running a notebook's cell again does, and choose it."""
        self.log.append("register a function")
        tv.register(_new_function())
        method = dock.source_form.method
        if _is_usable(method) and (place := method.findText("box")) >= 0:
            self.log.append("choose the function")
            method.setCurrentIndex(place)
            method.activated.emit(place)

    def start(self, dock):
        """Press Apply, Run or the like, and perhaps Cancel straight after."""
        for button in self._one(_starters(dock)):
            self._use(button)
            if self._random.random() < 0.4:
                self._pause()
                self.cancel(dock)

    def cancel(self, dock):
        for button in self._one(row.cancel_button for row in dock.findChildren(ProgressRow)):
            self._use(button)

    def click_pixel(self, _):
        screen = canvas(self.viewer)
        point = [self._random.uniform(0.3, 0.7) * n for n in (screen.width(), screen.height())]
        self.log.append("click the canvas")
        click(screen, point)

    def add_image(self, _=None):
        shape = self._random.choice([(20, 24), (20, 24), (23, 18), (5, 18, 20), (18, 20, 3)])
        self.log.append(f"add an image of {shape}")
        self.viewer.add_image(self._pixels(shape), name="image", rgb=shape[-1] == 3)
        self.viewer.reset_view()

    def remove_layer(self, dock=None):
        """In a dock, it may be one of the dock's own."""
        if among := list(self.viewer.layers) if dock else self._own_layers():
            layer = self._random.choice(among)
            self.log.append(f"remove {layer.name}")
            canvas(self.viewer).makeCurrent()  # as an open dock does, but all may be closed
            self.viewer.layers.remove(layer)

    def select_layer(self, _):
        if self.viewer.layers:
            self.viewer.layers.selection.active = layer = self._random.choice(self.viewer.layers)
            self.log.append(f"select {layer.name}")

    def replace_pixels(self, dock):
        if dock.settings.layer is not None and not layers.is_result(dock.settings.layer):
            layer = self.viewer.layers[dock.settings.layer.name]
            self.log.append(f"replace the pixels of {layer.name}")
            layer.data = self._pixels(layer.data.shape)

    def move_view(self, _):
        self.log.append("move the view")
        self.viewer.reset_view()
        versions.camera(self.viewer).zoom *= self._random.choice([1, 2])
        for axis in self.viewer.dims.not_displayed:
            step = self._random.randrange(self.viewer.dims.nsteps[axis])
            self.viewer.dims.set_current_step(axis, step)

    def hide_or_show(self, _):
        name = self._random.choice(DOCKS)
        self.log.append(f"hide or show {name}")
        self.docks[name].parent().setVisible(not self.docks[name].is_open)

    def _use(self, control):
        name, random = control.toolTip()[:40], self._random
        if isinstance(control, QSlider):
            least, most = control.minimum(), control.maximum()
            control.setValue(value := least + (most - least) * random.randint(250, 650) // 1000)
        elif isinstance(control, QAbstractSpinBox):
            control.stepBy(random.choice([-1, 1]))
            control.editingFinished.emit()  # Enter, which a box beside magicgui's slider waits for
            value = control.text()
        elif isinstance(control, QTabWidget):
            control.setCurrentIndex(value := random.randrange(control.count()))
        elif isinstance(control, QComboBox):
            # Not by its items: PySide can crash if Python holds one while the list is refilled.
            texts = list(map(control.itemText, range(control.count())))
            place = random.choice([n for n, text in enumerate(texts) if text not in self._unused])
            value = texts[place]
            control.setCurrentIndex(place)
            control.activated.emit(place)
        elif isinstance(control, QAbstractButton) and control.text() not in _AVOIDED:
            value = control.text()
            control.click()
        else:
            return
        self.log.append(f"{value} [{name}]")

    def _pause(self):
        """While it sleeps, results queue up behind the next action, as they do in a busy window."""
        pause = self._random.choice(["none", "events", "events", "sleep"])
        if pause != "none":
            QApplication.processEvents()
        if pause == "sleep":
            time.sleep(0.02)

    def _one(self, widgets):
        """One of those that can be used, in a list, which is empty if none can."""
        usable = list(filter(_is_usable, widgets))
        return [self._random.choice(usable)] if usable else []

    def _own_layers(self):
        return [layer for layer in self.viewer.layers if not layers.is_overlay(layer)]

    def _pixels(self, shape):
        return blocks(shape, self._random.randrange(1000)).astype(np.uint8)


def _is_usable(widget):
    return widget.isVisible() and widget.isEnabled()


def _starters(dock):
    buttons = dock.findChildren(QAbstractButton)
    starters = ("Apply", "Run", "Compare", "Sweep", "Survey")
    links = getattr(dock, "links", {}).values()
    return [it for it in buttons if it.text() in starters and it not in links]
