"""Programs that were written against a release keep working. released.txt lists what they use."""

import inspect
import operator

import pytest
from npe2 import PluginManifest
from npe2.manifest.utils import import_python_name

import napari_tv as tv
from napari_tv.cli import arguments, flags
from tests.helpers import ROOT

LINES = [line.split() for line in (ROOT / "tests/released.txt").read_text("utf8").splitlines()]
MANIFEST = PluginManifest.from_file(ROOT / "src/napari_tv/napari.yaml").contributions


def released(kind):
    rows = [pytest.param(line[1], line[2:], id=line[1]) for line in LINES if line[0] == kind]
    assert rows
    return pytest.mark.parametrize(("name", "details"), rows)


def spelt(parameter):
    """With * if it is only given by name, and with its default."""
    stars = {parameter.KEYWORD_ONLY: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
    default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
    return stars + parameter.name + default


@released("call")
def test_a_call_keeps_its_arguments_their_order_and_their_defaults(name, details):
    called = operator.attrgetter(name)(tv)
    parameters = inspect.signature(
        called.__init__ if inspect.isclass(called) else called
    ).parameters
    now = [spelt(parameter) for parameter in parameters.values() if parameter.name != "self"]
    positional = [argument for argument in details if not argument.startswith("*")]
    # One that had to be given may have gained a default.
    now = [bare if (bare := each.partition("=")[0]) in details else each for each in now]
    assert now[: len(positional)] == positional
    assert set(details) <= set(now)
    assert all("=" in argument or "**" in argument for argument in set(now) - set(details))


@released("members")
def test_a_class_keeps_its_members(name, details):
    kind = getattr(tv, name)
    assert set(details) <= {*dir(kind), *getattr(kind, "__dataclass_fields__", ())}


@released("flag")
def test_a_flag_keeps_its_choices(name, details):
    assert set(details) <= set(
        arguments.parser_for("denoise", "", "", list(flags.KINDS))
        ._option_string_actions[name]
        .choices
        or ()
    )


@released("command")
def test_a_plugin_command_leads_to_code(name, details):
    (command,) = (command for command in MANIFEST.commands if command.id == name)
    assert callable(import_python_name(command.python_name))


@released("dock")
def test_a_dock_keeps_its_name(name, details):
    assert {dock.command: dock.display_name for dock in MANIFEST.widgets}[name] == " ".join(details)


@released("sample")
def test_a_sample_keeps_its_key(name, details):
    assert name in [sample.key for sample in MANIFEST.sample_data]
