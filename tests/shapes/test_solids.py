"""A file's solid is read as its author meant it, with a note on each guess, or is refused."""

import zipfile

import numpy as np
import pytest
import trimesh

import poretop
from poretop._cases.settings import GivenLattice
from poretop._formats import solid_file
from poretop._reading.inputs import Inputs
from poretop._shapes.lattices import Lattice
from poretop._shapes.solids.placing import placed
from solids import CROSS_VOLUME, IN_3D, box, cross, write_stl


def read(file, design=(), **keys):
    """Return the volume in mm³ that is simulated, the notes, and the case."""
    case = poretop.make_case(**IN_3D | keys, design={"file": file, **dict(design)})
    low, high = Inputs().box(case)
    solid, notes, _ = placed(case, case.design, low, high)
    shares = solid.shares_on(list(map(np.linspace, solid.low, high, (38, 38, 42)))).cells
    return 8 * np.prod(high - low) * shares.mean(), " ".join(notes), case


def with_flips(corners):
    return np.where((np.arange(len(corners)) % 5 == 0)[:, None, None], corners[:, ::-1], corners)


def with_cracks(corners):
    return corners + np.random.default_rng(0).normal(0, 2e-5, corners.shape)


SAVED = {
    "plain": (lambda c: c, ""),
    "elsewhere": (lambda c: c + np.array([105, 90, 7]), ""),
    "twice": (lambda c: np.r_[c, c], ""),
    "some flipped": (with_flips, "were turned"),
    "all flipped": (lambda c: c[:, ::-1], "were turned"),
    "a shell flipped": (lambda c: np.r_[c[:12, ::-1], c[12:]], "were turned"),
    "cracked": (with_cracks, "cracks were closed"),
    "a facet missing": (lambda c: np.delete(c, 15, axis=0), "holes of"),
    "metres": (lambda c: c / 1000, "to be in m;"),
    "inches": (lambda c: c / 25.4, "to be in inches"),
    "an island": (lambda c: np.r_[c, box([0.5, 0.5, 1], [0.9, 0.9, 1.5])], "is left out"),
}


@pytest.mark.parametrize("name", SAVED)
def test_solid_is_the_same_however_it_was_saved(tmp_path, name):
    change, note = SAVED[name]
    volume, notes, _ = read(write_stl(change(cross()), tmp_path / "a.stl"))
    assert volume == pytest.approx(CROSS_VOLUME, rel=3e-3)
    assert note in notes if note else not notes


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.encode(),
        lambda text: text.upper().replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace(".", ",").replace("solid", "solid vertex 1 2 3").encode(),
    ],
    ids=["plain", "Windows", "UTF-16", "decimal commas"],
)
def test_text_file(tmp_path, saved):
    file = write_stl(cross(), tmp_path / "a.STL", as_text=True)
    file.write_bytes(saved(file.read_text()))
    assert read(file)[0] == pytest.approx(CROSS_VOLUME, rel=3e-3)


def test_binary_file_may_begin_like_text_or_have_no_count(tmp_path):
    content = (file := write_stl(cross(), tmp_path / "a.stl")).read_bytes()
    for start in (b"solid a".ljust(80) + content[80:84], bytes(84)):
        file.write_bytes(start + content[84:])
        assert solid_file.read_solid(file).corners == pytest.approx(cross(), abs=1e-6)


def test_axis_is_guessed_only_if_the_solid_then_fills_the_electrode(tmp_path):
    narrow = {"geometry": {"width": "1 mm"}}
    lying = (cross() * [0.5, 0.5, 1])[:, :, [0, 2, 1]] * [1, 1, -1]
    volume, notes, _ = read(file := write_stl(lying, tmp_path / "a.stl"), **narrow)
    assert volume == pytest.approx(CROSS_VOLUME / 4, rel=3e-3)
    assert "up is taken to be +y" in notes
    assert read(file, {"up": "+y", "unit": "mm"}, **narrow)[1] == ""
    with pytest.raises(poretop.PoretopError, match=r"1 × 1.9 × 1 mm, which does not fit"):
        read(file, {"up": "+z"}, **narrow)


def test_void_stays_empty(tmp_path):
    hollow = np.r_[box([-1, -1, 0], [1, 1, 2]), box([-0.5, -0.5, 0.5], [0.5, 0.5, 1.5])[:, ::-1]]
    assert read(write_stl(hollow, tmp_path / "a.stl"))[:2] == (pytest.approx(7, rel=3e-3), "")


def test_3mf_with_its_unit_and_its_components(tmp_path):
    cube = trimesh.creation.box(bounds=[[0, 0, 0], [1, 1, 1]])
    solid_file.write_3mf(cube.vertices, cube.faces, 0.0, tmp_path / "cube.3mf")
    uses = "".join(
        f'<component objectid="1" transform="{a} 0 0 0 .2 0 0 0 .2 {x} 0 0"/>'
        for a, x in ((0.05, -0.1), (-0.05, 0.1))
    )
    both = f'<object id="2"><components>{uses}</components></object></resources>'
    with (
        zipfile.ZipFile(tmp_path / "cube.3mf") as old,
        zipfile.ZipFile(tmp_path / "a.3mf", "w") as new,
    ):
        for name in old.namelist():
            text = old.read(name).decode().replace("millimeter", "centimeter")
            new.writestr(
                name, text.replace('objectid="1"', 'objectid="2"').replace("</resources>", both)
            )
    assert read(tmp_path / "a.3mf")[:2] == (pytest.approx(4, rel=3e-3), "")


def test_lopsided_solid_loses_the_default_mirror(tmp_path):
    file = write_stl(np.r_[cross(), box([0.3, -1, 0], [1, 1, 1])], tmp_path / "a.stl")
    assert read(file)[2].geometry.symmetry == "y"
    (inputs := Inputs()).vet_design(read(file, geometry={"width": 1, "symmetry": "xy"})[2])
    assert "is not symmetric" in next(iter(inputs.design_faults))


POSTS = np.r_[box([-1, -1, 0], [-0.6, 1, 2]), box([0.6, -1, 0], [1, 1, 2])]


@pytest.mark.parametrize(
    ("corners", "geometry", "message"),
    [
        (cross()[:2], {}, "encloses nothing"),
        (np.zeros((4, 3, 3)), {}, "encloses nothing"),
        (1.2 * cross(), {}, "does not fit an electrode of 2 × 2 × 2 mm"),
        (POSTS, {"collector_width": 0.3}, "misses the collector"),
        (cross(), {"width": 0.35, "repeat": True}, "does not repeat every 0.7 mm"),
        (cross() * np.nan, {}, "not finite"),
    ],
)
def test_solid_that_cannot_work_is_refused(tmp_path, corners, geometry, message):
    with pytest.raises(poretop.PoretopError, match=message):
        read(write_stl(corners, tmp_path / "a.stl"), geometry={"width": 1} | geometry)


@pytest.mark.parametrize("name", ["binary.stl", "text.stl", "a.3mf"])
def test_damaged_or_huge_file_is_refused(tmp_path, monkeypatch, name):
    file = write_stl(cross(), tmp_path / name, as_text="text" in name)
    if file.suffix == ".3mf":
        solid_file.write_3mf(cross().reshape(-1, 3), np.arange(108).reshape(-1, 3), 0.0, file)
    with monkeypatch.context() as patch:
        patch.setattr(solid_file, "MAX_FACETS", 30)
        with pytest.raises(poretop.PoretopError, match="over 30 facets"):
            solid_file.read_solid(file)
    file.write_bytes(file.read_bytes()[:-200])
    with pytest.raises(poretop.PoretopError, match=r"cut short|not a readable"):
        solid_file.read_solid(file)


# Of slender struts, less what they share at the nodes. A gyroid's cell has an area of 3.09.
FILLS = {
    "cubic": lambda d: 3 * np.pi * d**2 / 4 - np.sqrt(2) * d**3,
    "woodpile": lambda d: np.pi * d / 4 / 0.8,
    "octet": lambda d: 3 * np.sqrt(2) * np.pi * d**2 - 19.3 * d**3,
    "gyroid": lambda d: 3.09 * d,
}


@pytest.mark.parametrize("kind", FILLS)
def test_lattice_has_the_volume_of_its_struts(kind):
    keys = GivenLattice(kind=kind, pitch=1, strut=0.078125)
    lattice = Lattice.given(keys, np.array([-0.5, -0.5, 0]), np.array([0.5, 0.5, 1]), None, True)
    points = np.random.default_rng(0).random((500_000, 3))
    share = np.mean(lattice.signed_distances(points)[0] > 0)
    assert share == pytest.approx(FILLS[kind](keys.strut), rel=0.03)
