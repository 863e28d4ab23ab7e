"""Numbers as people hold them: in tables, behind masks, with units."""

import numpy as np
import pytest
from astropy import units
from astropy.table import Column, MaskedColumn
from astropy.utils.masked import Masked
from numpy.testing import assert_allclose

from galpy_quadrate import paper


@pytest.mark.parametrize(
    "e",
    [
        np.ma.masked_array([0.3, 7.0], [False, True]),
        MaskedColumn([0.3, 7.0], mask=[False, True]),
        Masked([30.0, 7.0] * units.percent, [False, True]),
        Column([0.3, np.nan]),
    ],
)
def test_columns_and_masks(e):
    assert_allclose(paper.m(0.5, e), [paper.m(0.5, 0.3), np.nan], rtol=1e-14)


@pytest.mark.parametrize(
    "phi", [[90, 180] * units.deg, [90 * units.deg, np.pi], Column([90, 180], unit="deg")]
)
def test_angles(phi):
    assert_allclose(paper.radius(1.0, 0.5, phi), [1.0, 2.0], rtol=1e-14)


@pytest.mark.parametrize(
    "function",
    [
        paper.elements_from_apsides,
        lambda alpha, rperi, b: paper.unbound_energy_and_h(alpha, b, rperi),
        lambda alpha, rperi, b: paper.one_piece_coefficients(alpha, b, rperi),
        lambda alpha, rperi, b: paper.unbound_radius(alpha, b, rperi, 1.0),
        lambda alpha, rperi, b: paper.unbound_azimuth(alpha, b, rperi, 3.0),
    ],
)
def test_a_ratio_of_lengths_keeps_its_scale(function):
    ratios = [1000, 2000] * units.pc / units.kpc
    assert_allclose(function(0.5, *ratios), function(0.5, 1.0, 2.0), rtol=1e-13)


@pytest.mark.parametrize("ell", [None, "1", np.array([1j]), [1 * units.kpc], 1 * units.deg])
def test_what_is_not_a_plain_number_is_refused_by_name(ell):
    with pytest.raises(TypeError, match=r"^ell "):
        paper.apsides(0.5, ell, 0.3)
