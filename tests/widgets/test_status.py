"""The docks' status lines."""

import numpy as np
import pytest
from qtpy.QtCore import QPoint
from qtpy.QtWidgets import QApplication

from napari_tv.widgets.controls.status import StatusLine
from tests.widgets.driving import DOCKS, click, controls, settle

LONG = "It found <b>much</b> to say about this image. " * 12 + "That is all."


def places(widget):
    for _ in range(4):  # each layout tells the one round it in turn
        QApplication.processEvents()
    return [it.mapTo(widget.page, QPoint()).y() for it in controls(widget.page) if it.isVisible()]


@pytest.mark.parametrize("name", DOCKS)
def test_no_control_moves_when_a_status_line_changes(viewer, dock, name):
    viewer.add_image(np.eye(12))
    widget = dock(name)
    widget.model_form.fold.setChecked(True)
    before = places(widget)
    for text in (LONG, "", "Done."):
        for line in widget.page.findChildren(StatusLine):
            line.say(text)
        assert places(widget) == before


def test_no_word_is_lost_below_a_line_s_edge(viewer, dock):
    viewer.add_image(np.eye(12))
    line = dock().findings
    for length in range(60, 200, 3):
        line.say(LONG[:length])
        assert line.heightForWidth(line.width()) <= line.height()


def test_words_that_do_not_fit_are_all_shown_at_a_click(viewer, dock):
    viewer.add_image(np.eye(12))
    widget = dock()
    widget.status.say(LONG)
    settle(widget)
    assert widget.status.is_cut
    click(widget.status)
    popup = QApplication.activePopupWidget()
    assert popup.text() == LONG
    assert popup.height() >= popup.heightForWidth(popup.width())
    popup.close()
