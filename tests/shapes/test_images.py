"""A picture in any dialect is the same design, and one that cannot work is named by the check."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import poretop
from helpers import COARSE, REDOX, small_case, write_study
from poretop._cases.settings import GivenDesign
from poretop._cli import main
from poretop._shapes.images import read_picture

ROW, COLUMN = np.mgrid[0:40, 0:80]
COMB = (ROW >= 32) | ((np.abs((COLUMN + 0.5) % 20 - 10) < 5) & (ROW > 4))
LOPSIDED = COMB & (COLUMN < 60)
# For each value of the orientation tag, how the pixels are stored so as to be shown upright.
STORED = {
    1: lambda a: a,
    3: lambda a: a[::-1, ::-1],
    4: lambda a: a[::-1],
    6: np.rot90,
    8: lambda a: np.rot90(a, -1),
}


def solid_in(path, **keys):
    return read_picture(GivenDesign(file=str(path), **keys)).solid.T[::-1]


@settings(max_examples=150)
@given(
    st.sampled_from(["uint8", "uint16", "int16", "uint32", "float32", "float64"]),
    st.sampled_from([(0, 1), (0, 255), (30, 110), (160, 240)]),
    st.sampled_from(list(STORED)),
    st.sets(st.sampled_from(["png", "noise", "colour", "palette", "alpha", "invert", "deflate"])),
)
def test_any_dialect_gives_the_same_design(kind, tones, orientation, traits):
    solid = STORED[orientation](LOPSIDED)
    values = np.where(solid != ("invert" in traits), *tones).astype(float)
    if "noise" in traits and tones[0]:
        values += np.random.default_rng(0).uniform(-12, 12, values.shape)
    values = (
        values * {"uint16": 257, "float32": 1e-3}.get(kind, 1) - 500 * (kind == "int16")
    ).astype(kind)
    with tempfile.TemporaryDirectory() as folder:
        if "png" in traits and kind in ("uint8", "uint16"):
            image, exif = Image.fromarray(np.ascontiguousarray(values)), Image.Exif()
            if kind == "uint8" and "colour" in traits:
                image = Image.merge("RGB", (Image.new("L", image.size, 200), image, image))
            if kind == "uint8" and "alpha" in traits and "invert" not in traits:
                image.putalpha(Image.fromarray(np.ascontiguousarray(255 * solid.astype(np.uint8))))
            elif kind == "uint8" and "palette" in traits:
                image = image.quantize()
            exif[274] = orientation
            image.save(path := Path(folder, "a.png"), exif=exif)
        else:
            tags, packing = (
                [(274, "H", 1, orientation, False)],
                "zlib" if "deflate" in traits else None,
            )
            tifffile.imwrite(
                path := Path(folder, "a.tif"), values, extratags=tags, compression=packing
            )
        np.testing.assert_array_equal(solid_in(path, invert="invert" in traits), LOPSIDED)


def saved(path, values):
    Image.fromarray(np.asarray(values, dtype=np.uint8)).save(path)
    return path


def test_threshold_can_be_set(tmp_path):
    path = saved(tmp_path / "a.png", np.where(COMB, 5 * ROW, 255))
    np.testing.assert_array_equal(solid_in(path, threshold=100), COMB & (ROW < 20))


def test_stack_is_a_3d_design_that_starts_on_the_collector(tmp_path):
    pages = np.full((10, 20, 20), 255, dtype=np.uint8)
    pages[:3] = pages[:8, :, 5:15] = 0
    tifffile.imwrite(tmp_path / "a.tif", pages)
    with pytest.raises(poretop.PoretopError, match="several pages"):
        poretop.optimize(small_case("redox", design=tmp_path / "a.tif"))
    result = poretop.optimize(
        small_case("redox", design=tmp_path / "a.tif", mesh={"dimension": 3, "size": 0.15})
    )
    x, _, z = result.centroids.T
    assert result.density[(z < 0.2) | ((x < 0.4) & (z < 0.7))].min() == 1
    assert result.density[(z > 0.9) | ((x > 0.6) & (z > 0.4))].max() == 0


@pytest.mark.parametrize(
    ("solid", "status", "message"),
    [
        (COMB, 0, f"are material, {COMB.mean():.1%} of it"),
        (COMB | True, 0, "reads as all solid"),
        (COMB & (np.abs(ROW - 20) > 1), 0, "is not joined to the collector"),
        (COMB & False, 1, "the image has no material"),
        (np.pad(COMB, 4), 1, "no material that touches the collector"),
        (LOPSIDED, 1, "a.png: the image stands for the whole electrode, and it is not symmetric"),
        (np.ones((7200, 7200), dtype=bool), 1, "limit of 50,000,000 pixels"),
    ],
    ids=range(7),
)
def test_check_says_what_it_made_of_an_image(tmp_path, capsys, solid, status, message):
    Image.fromarray(~solid).save(tmp_path / "a.png")
    study = write_study(tmp_path, [REDOX | COARSE | {"name": "a", "design": "a.png"}])
    assert main(["check", str(study)]) == status
    assert message in "".join(capsys.readouterr())


@pytest.mark.filterwarnings("error:Glyph")
def test_check_shows_values_in_the_users_units_and_draws_the_design(tmp_path, capsys):
    saved(tmp_path / "a.png", 255 * ~COMB)
    keys = {"cell": {"thickness": "2 mm"}, "mesh": {"size": "100 um"}, "design": "a.png"}
    study = write_study(tmp_path, [REDOX | keys | {"name": "电极"}])
    assert main(["check", str(study), "--draw", str(tmp_path / "drawn")]) == 0
    printed = "".join(capsys.readouterr())
    assert "mesh.size = 100 um (0.05 thicknesses)" in printed
    assert "no installed font" not in printed
    assert (
        0.25
        < np.mean(np.asarray(Image.open(tmp_path / "drawn/电极.png").convert("L")) < 50)
        < COMB.mean()
    )
