"""The one owner of the view: which dock is in front, and which layers it lets be seen."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol, Self
from weakref import WeakValueDictionary

from qtpy.QtCore import QObject, QTimer

from napari_tv.widgets.viewer import geometry, layers, versions


@dataclass(frozen=True)
class Scene:
    """What a dock needs of the view."""

    sources: Sequence[Any] = ()  # which no unrelated image may cover
    shown: Sequence[Any] = ()
    hidden: Sequence[Any] = ()
    alone: bool = False  # whether all layers are hidden but the shown ones and the dock's own
    grid: bool | None = None  # None leaves it to the user. In a grid, the shown are named


class Actor(Protocol):
    """A dock, as the stage sees it."""

    def scene(self) -> Scene:
        """What it needs of the view, now."""

    def set_front(self, in_front: bool) -> None:
        """Put its own layers on the canvas, or take them away."""


class Stage(QObject):
    """All that it changes for a dock, it changes back. What the user changes meanwhile stays."""

    _shared: ClassVar[WeakValueDictionary[int, Any]] = WeakValueDictionary()

    def __init__(self, viewer: Any) -> None:
        super().__init__()
        self._viewer = viewer
        self.docks: list[Actor] = []  # those that are open; the last is in front
        self.kept: dict[Any, Any] = {}  # what outlasts the docks, such as their settings
        self.is_arranging = False
        self._own: dict[Any, bool] = {}  # the user's visibility of each layer that was changed
        self._left: dict[Any, bool] = {}  # how each layer was left
        self._overruled: set[Any] = set()  # layers, or the grid, that the user has set since
        self._named: list[Any] = []
        self._grid: tuple[bool, Any, float] | None = None  # the user's, and the camera before it
        self._timer = QTimer(self)  # napari tells of a change to its layers half-way through it
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self.arrange)

    @classmethod
    def of(cls, viewer: Any) -> Self:
        """The stage of a viewer, or of any proxy for it."""
        return cls._shared.get(hash(viewer)) or cls._shared.setdefault(hash(viewer), cls(viewer))

    @property
    def front(self) -> Actor | None:
        """The dock that the canvas is for."""
        return self.docks[-1] if self.docks else None

    @property
    def is_overruled(self) -> bool:
        """Whether the user has shown or hidden a layer since the view was last insisted on."""
        self._notice()
        return bool(self._overruled)

    def enter(self, dock: Actor) -> None:
        """Give the canvas to this dock."""
        if dock is not self.front:
            self._hand_over([*(other for other in self.docks if other is not dock), dock])

    def leave(self, dock: Actor) -> None:
        """Called by a dock that closes."""
        self._hand_over([other for other in self.docks if other is not dock])

    def is_visible(self, layer: Any) -> bool:
        """Whether the user has the layer showing, whatever a dock has made of it."""
        as_left = self._left.get(layer.unique_id) == layer.visible
        return bool(self._own.get(layer.unique_id, layer.visible) if as_left else layer.visible)

    def hide_for_good(self, hidden: Sequence[Any]) -> None:
        """Hide layers as the user would, so that they stay so when the docks close."""
        self._notice()
        for layer in hidden:
            self._own[layer.unique_id] = False
        self.arrange()

    def insist(self) -> None:
        """Arrange the view, also where the user has set it otherwise. Called after an edit."""
        self._notice()
        self._overruled.clear()
        self.arrange()

    def arrange(self) -> None:
        """Make the view what the front dock needs."""
        if not self.is_arranging:
            self._arrange(self.front.scene() if self.front else Scene())

    @contextmanager
    def rearranging(self, *, removing: bool = False) -> Iterator[None]:
        """Switch the grid off meanwhile: napari builds all its cells anew at each change."""
        grid, camera = versions.grid(self._viewer), versions.camera(self._viewer)
        before, view, nested = grid.enabled, (camera.center, camera.zoom), self.is_arranging
        self.is_arranging, grid.enabled = True, False
        try:
            # It also collects garbage for each layer that goes, but only once in a batch.
            with self._viewer.layers.batched_update() if removing else nullcontext():
                yield
        finally:
            grid.enabled, self.is_arranging = before, nested
            if before:
                camera.center, camera.zoom = view

    def _hand_over(self, docks: list[Actor]) -> None:
        before = self.front
        if bool(docks) != bool(before):
            stack, grid = self._viewer.layers.events, versions.grid(self._viewer).events
            for emitter in (stack.inserted, stack.removed, stack.reordered, grid.enabled):
                (emitter.connect if docks else emitter.disconnect)(self._on_change)
        self.docks = docks
        if before is self.front:
            return
        self.is_arranging = True
        try:
            if before is not None:
                before.set_front(False)
            if self.front is not None:
                self.front.set_front(True)
        finally:
            self.is_arranging = False
        self.insist()

    def _on_change(self, event: Any) -> None:
        if event.type == "enabled" and not self.is_arranging:
            self._overruled.add("grid")
        self._timer.start()

    def _notice(self) -> None:
        """Take what has changed since the last time for the user's wish."""
        for layer in self._viewer.layers:
            key = layer.unique_id
            if self._left.get(key, layer.visible) != layer.visible:
                self._left[key] = layer.visible
                self._own.pop(key, None)
                self._overruled.add(key)

    def _arrange(self, scene: Scene) -> None:
        self._notice()
        stack = [layer for layer in self._viewer.layers if not layers.is_overlay(layer)]
        wanted, own, changes = self._wanted(scene, stack), dict[Any, bool](), []
        for layer in stack:
            usual = self._own.get(layer.unique_id, layer.visible)
            is_overruled = layer.unique_id in self._overruled
            visible = usual if is_overruled else wanted.get(layer.unique_id, usual)
            if visible != usual:
                own[layer.unique_id] = usual
            if visible != layer.visible:
                changes.append((layer, visible))
        self._own, self.is_arranging = own, True
        try:
            if not scene.grid:
                self._set_grid(scene.grid)
            with self.rearranging() if changes else nullcontext():
                for layer, visible in changes:
                    layer.visible = visible
            self._set_grid(scene.grid)
            self._name(scene.shown if scene.grid and versions.grid(self._viewer).enabled else ())
        finally:
            self.is_arranging = False
        self._left = {layer.unique_id: layer.visible for layer in stack}

    def _wanted(self, scene: Scene, stack: list[Any]) -> dict[Any, bool]:
        covering = stack if scene.alone else self._covering(scene.sources, stack)
        wanted = {layer.unique_id: False for layer in (*covering, *scene.hidden)}
        return wanted | {layer.unique_id: True for layer in scene.shown}

    def _covering(self, sources: Sequence[Any], stack: list[Any]) -> Iterator[Any]:
        """The images that lie over a source, but for its fellow channels and all their results."""
        viewer = self._viewer
        if len(stack) <= len(sources) or (versions.grid(viewer).enabled and self._grid is None):
            return
        fellows = [it for source in sources for it in layers.channels_of(viewer, source)]
        # napari splits an array into additive layers that nothing else marks as channels.
        fellows += [it for it in stack if any(_is_mixed_with(it, source) for source in sources)]
        related = {str(layer.unique_id) for layer in fellows}
        below: list[Any] = []
        for layer in filter(layers.is_image, stack):
            is_related = layer.metadata.get(layers.SOURCE, str(layer.unique_id)) in related
            if any(layers.same(layer, source) for source in sources):
                below.append(layer)
            elif not is_related and any(geometry.overlaps(layer, source) for source in below):
                yield layer

    def _set_grid(self, wanted: bool | None) -> None:
        grid, camera = versions.grid(self._viewer), versions.camera(self._viewer)
        if "grid" in self._overruled:
            self._grid = None
        elif wanted is None and self._grid is not None:
            (grid.enabled, *view), self._grid = self._grid, None
            camera.center, camera.zoom = view
        elif wanted is not None and wanted != grid.enabled:
            self._grid = self._grid or (grid.enabled, camera.center, camera.zoom)
            grid.enabled = wanted
            self._viewer.reset_view()

    def _name(self, named: Sequence[Any]) -> None:
        """Without the grid, names would pile up."""
        for layer in self._named:
            if not any(layers.same(layer, other) for other in named):
                layer.name_overlay.visible = False
        for layer in named:
            if not layer.name_overlay.visible:
                layer.name_overlay.font_size, layer.name_overlay.visible = 7, True
        self._named = list(named)


def plain_scene(viewer: Any, source: Any) -> Scene:
    """An image as it is, without its results."""
    if source is None:
        return Scene()
    results = [it for it in layers.family(viewer, source).values() if not layers.same(it, source)]
    return Scene([source], [source], results)


def _is_mixed_with(layer: Any, source: Any) -> bool:
    if not layers.is_image(layer) or layers.is_result(layer) or layer.blending != "additive":
        return False
    from_file = layers.SERIES in layer.metadata or layer.source.path
    return not from_file and tuple(layer.data.shape) == tuple(source.data.shape)
