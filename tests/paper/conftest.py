"""The paper's formulas as printed (misprints corrected), in enough digits that nothing cancels."""

import mpmath as mp
import pytest


class Printed:
    """One orbit in psi = r^-alpha with ell = 1."""

    def __init__(self, alpha, e):
        # A nudge that 120 digits survive steps off the points where a formula is 0/0.
        self.alpha, self.e = mp.mpf(alpha) + mp.mpf("1e-30"), mp.mpf(e)
        alpha, e = self.alpha, self.e
        self.k = k = 2 - alpha
        self.sigma, gamma = 2 * (k - 1) / k, alpha / k
        top, bottom = (1 + e) ** gamma - (1 - e) ** gamma, (1 + e) ** (2 / k) - (1 - e) ** (2 / k)
        self.ubar = 2 * top / bottom
        self.g = 2 ** (2 / k) * e * (1 - e * e) ** gamma * top**gamma / bottom ** (2 / k)
        self.u_p, self.u_a = self.ubar * (1 + e), self.ubar * (1 - e)
        self.Delta = 1 - self.g / (k / 2 * alpha**gamma)

    def S(self, u):
        return -2 * self.g * u**self.sigma + 2 * u - u * u

    def mu(self, cosine):
        if cosine == 1:
            slope = self.sigma * (2 - self.u_p) + 2 * (self.u_p - 1)
            return mp.sqrt(2 * self.ubar * self.e / slope)
        u = self.ubar * (1 + self.e * cosine)
        return mp.sqrt((self.u_p - u) * (u - self.u_a) / self.S(u))

    def q(self, method):
        e, sigma, root = self.e, self.sigma, mp.sqrt(1 - self.e**2)
        if method == "epicyclic":
            return mp.sqrt((1 + self.Delta * (self.k - 1)) / self.k)
        if method == "moment":
            pole = 1 / (sigma - 0.5)
            top = (2 - pole) / self.ubar + (pole - mp.mpf(2) / 3) * (1 + root / 2)
            return mp.sqrt(top / (4 * (1 - root) / 3))
        if method == "moment-4/3":
            total, product = mp.cbrt(1 + e) + mp.cbrt(1 - e), mp.cbrt(1 - e * e) ** 2
            top = 5 * (sigma - 1) * total / self.ubar + (2 - sigma) * (2 * total + product)
            return mp.sqrt(top / ((3 * sigma - 1) * (total - 2 * product)))
        four = self.mu(1) + self.mu(mp.mpf("-0.99")) + 2 * self.mu(0)
        if method == "4-point":
            return 4 / four
        return 8 / (four + 2 * self.mu(mp.sqrt(0.5)) + 2 * self.mu(-mp.sqrt(0.5)))

    def quadratic(self, method):
        """(q, ubar, e) of the quadratic that stands in for S."""
        q, k, Delta = self.q(method), self.k, self.Delta
        if method != "epicyclic":
            return q, self.ubar, self.e
        ubar = self.alpha + (k - 1) * Delta / q**2
        e2 = Delta * (self.alpha * k * q**2 + Delta * (k - 1) ** 2) / (q**4 * ubar**2)
        return q, ubar, mp.sqrt(e2)

    def action(self, method, u):
        """S_r/h on the way out to u (eq. 28)."""
        q, ubar, e = self.quadratic(method)
        eta = mp.acos((u / ubar - 1) / e)
        arc = 2 / mp.sqrt(1 - e * e) * mp.atan(mp.sqrt((1 - e) / (1 + e)) * mp.tan(eta / 2))
        return q / self.k * (arc - eta + e * mp.sin(eta) / (1 + e * mp.cos(eta)))


@pytest.fixture
def printed():
    with mp.workdps(120):
        yield Printed
