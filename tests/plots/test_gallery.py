"""Each picture of the gallery is whole, and shows its own case.

A picture is known by its thumbnail. After `scripts/pictures` has changed one, look at it, and then
renew the thumbnails: PYTHONPATH=scripts python tests/plots/test_gallery.py
"""

import re
from pathlib import Path

import numpy as np
import pytest
from manual.pictures import CHEAPER, ROOT, WIDTH, commands, figure_of, picture, saved
from PIL import Image

import distnls

NAMES = sorted(commands())
GALLERY = ROOT / "docs/images/gallery"
THUMBNAILS = Path(__file__).with_name("thumbnails.png")  # one below the other, in that order
SIZE = (48, 20)  # coarse enough to forgive a font, and fine enough to tell two orbits apart


def thumbnail(path):
    with Image.open(path) as image:  # a file that is cut short raises OSError
        return np.asarray(image.convert("RGB").resize(SIZE, Image.Resampling.BOX), dtype=float)


def stored_thumbnails():
    with Image.open(THUMBNAILS) as sheet:
        return dict(zip(NAMES, np.split(np.asarray(sheet, dtype=float), len(NAMES)), strict=True))


def require_picture(path, own, others):
    """It is less than half as far from `own` as that is from the `others` and from a blank page."""
    with Image.open(path) as image:
        assert image.width == WIDTH
        pixels = np.asarray(image.convert("RGB"), dtype=int)
    assert np.mean(np.ptp(pixels, axis=2) > 50) > 1e-3, "it has axes and words at most"
    nearest = min(np.linalg.norm(own - other) for other in (255, *others))
    assert np.linalg.norm(thumbnail(path) - own) < nearest / 2, "it shows something else"


def require_in_gallery(path, name):
    others = stored_thumbnails()
    require_picture(path, others.pop(name), others.values())


@pytest.mark.parametrize("name", NAMES)
def test_the_gallerys_pictures(name):
    require_in_gallery(GALLERY / f"{name}.png", name)


def test_each_command_is_followed_by_its_own_picture():
    page = (ROOT / "docs/gallery.md").read_text()
    pairs = re.findall(r"^distnls run (\S+).*?images/gallery/(\S+)\.png", page, re.M | re.S)
    assert sorted(pairs) == [(name, name) for name in NAMES]


@pytest.mark.parametrize("flaw", ["blank", "grey", "half drawn", "cut short", "of a like case"])
def test_a_flawed_picture_fails(tmp_path, flaw):
    source, path = GALLERY / "paper-ergodic.png", tmp_path / "flawed.png"
    with Image.open(source) as image:
        drawn = image.convert("L" if flaw == "grey" else "RGB")
    if flaw in ("blank", "half drawn"):
        drawn.paste("white", (0, 0 if flaw == "blank" else drawn.height // 2, *drawn.size))
    drawn.save(path)
    if flaw == "cut short":
        path.write_bytes(source.read_bytes()[:-2000])
    if flaw == "of a like case":
        path = GALLERY / "paper-periodic.png"
    with pytest.raises(OSError if flaw == "cut short" else AssertionError):
        require_in_gallery(path, "paper-ergodic")


@pytest.mark.system
@pytest.mark.parametrize("name", NAMES)
def test_the_gallery_in_quick_form(name, tmp_path):
    """These runs end early, so a picture is compared with its own run's, not with the page's."""
    path = picture(name, tmp_path, tmp_path, quick=True)
    run = distnls.open_run(tmp_path / name)
    if name not in CHEAPER:
        assert run.case.equation == distnls.load_case(name).equation
    figure = figure_of(name, run)
    others = [other for key, other in stored_thumbnails().items() if key != name]
    require_picture(path, thumbnail(saved(figure, tmp_path / "own.png")), others)


if __name__ == "__main__":
    column = np.vstack([thumbnail(GALLERY / f"{name}.png") for name in NAMES])
    Image.fromarray(column.astype(np.uint8)).save(THUMBNAILS, optimize=True)
