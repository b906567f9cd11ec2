"""What a user can do about something, in the words of the front end that she is using."""

from enum import Enum, IntEnum


class Audience(IntEnum):
    """The front end that shows the words."""

    PYTHON, COMMAND, DOCK = range(3)


class Cure(Enum):
    """Each has its words for Python, for the command and for a dock."""

    OVERWRITE = (
        "give overwrite=True",
        "give --overwrite",
        "tick Replace, or choose another folder",
    )
    ITERATE = ("raise max_iter or tol", "raise --max-iter or --tol", "choose a lower strength")
    MEASURE = (
        "leave out the recipe to have it measured",
        "leave out --recipe to have it measured",
        'choose "Measure each file anew" to have it measured',
    )
    NAME_AXES = ("name them with dims", "name them with --axes", "the command can name them")
    SPACING = ("give spacing", "give --spacing", "the command can be given a spacing")
    PIXEL_SIZES = (
        "give a psf, such as one from tv.psf",
        "give --spacing in µm, or --psf",
        'choose "Use these exact settings"',
    )
    APERTURE = ("give a psf from tv.psf(na=...)", "give --na, or --psf", "type the aperture")
    EMISSION = (
        "give a psf from tv.psf(wavelength=...)",
        "give --wavelength, or --psf",
        "type the emission",
    )
    EXCITATION = (
        "give a psf from tv.psf(photons=2, excitation=...)",
        "give --excitation, or --psf",
        "type the excitation",
    )
    MODALITY = (
        "if it is another, give a psf from tv.psf with its pinhole or photons",
        "say which it is with --widefield, --pinhole or --photons 2",
        "choose its kind in the PSF list",
    )
    CENTRE = ("move it to the middle", "--centre-psf mends that", '"Centre the PSF" mends that')
    FLOAT32 = ("write it as float32", "give --dtype float32", "the command can write it as float32")
    TIFF = ("give it a .tif name", "give the output a .tif name", "the command can make it a TIFF")


class CurableError(ValueError):
    """An error whose cure is put differently by each front end. Its own text is Python's."""

    def __init__(self, problem: str, cure: Cure) -> None:
        super().__init__(problem, cure)

    def __str__(self) -> str:
        return self.words(Audience.PYTHON)

    def words(self, audience: Audience) -> str:
        """What is wrong, and what to do."""
        problem, cure = self.args
        return f"{problem}: {cure.value[audience]}"


class OutputExistsError(CurableError, FileExistsError):
    """Something is in an output's place."""
