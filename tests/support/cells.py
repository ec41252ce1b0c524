"""Whole supercapacitors for tests, with the materials of `docs/methods/whole-cell.md`."""

import numpy as np
from PIL import Image

import poretop
from poretop._reading.flat import flatten

KAPPA, IN_PORES, SIGMA, FARADS = 10, 0.07, 350, 5e7
KEYS = {
    "model": "supercapacitor-cell",
    "porosity": 0.5,
    "cell.thickness": "4 mm",
    "cell.electrolyte_conductivity": f"{KAPPA} S/m",
    "cell.macmullin_number": KAPPA / IN_PORES,
    "cell.effective_solid_conductivity": f"{SIGMA} S/m",
    "cell.volumetric_capacitance": f"{FARADS} F/m^3",
    "cell.voltage_window": "1 V",
    "cell.scan_rate": "100 mV/s",
    "compare.curve": False,
}
RULES = {"manufacturing.min_feature": "250 um", "manufacturing.min_gap": "200 um"}
TABS = RULES | {
    "cell.thickness": "2 mm",
    "geometry": {"width": "2.4 mm", "collector_width": "0.6 mm"},
}
TONES = np.array([255, 0, 120], dtype=np.uint8)  # of open space, and of each electrode


def cell(**keys):
    return poretop.make_case(**KEYS | flatten(keys, []))


def write_picture(path, labels):
    """`labels` runs along x, perhaps y, and the thickness."""
    pages = [TONES[labels]] if labels.ndim == 2 else np.moveaxis(TONES[labels], 2, 0)
    first, *others = (Image.fromarray(page.T[::-1]) for page in pages)
    first.save(path, **{"save_all": True, "append_images": others} if others else {})
    return path


def slabs():
    """1.9 mm each, and 0.2 mm apart."""
    return np.tile(np.repeat([1, 0, 2], [19, 2, 19]), (4, 1))


def comb():
    """Half a period, in pixels of 50 µm."""
    labels = np.zeros((10, 80), dtype=int)
    labels[:3, :76], labels[7:, 4:] = 1, 2
    return labels


def pillars():
    """One in each corner, in voxels of 50 µm."""
    labels = np.zeros((10, 10, 20), dtype=int)
    labels[:3, :3, :16] = labels[7:, 7:, :16] = 1
    labels[:3, 7:, 4:] = labels[7:, :3, 4:] = 2
    return labels
