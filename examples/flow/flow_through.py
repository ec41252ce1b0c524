"""A flow-through electrode with a reactant, such as the felt of a vanadium flow battery.

Electrolyte enters at the left wall and leaves at the right. A design trades the losses of the
reaction against the power of the pump. The defaults are typical of vanadium on carbon felt.
"""

from ufl import dot, exp, grad, sqrt

import poretop
from poretop import Key, Unknown

FARADAY, GAS_CONSTANT = 96485.33212, 8.314462618
FLOOR = 1e-6  # of the felt's conductivity and area, which keeps Φ1 defined in an open channel


class FlowThrough(poretop.Model):
    velocity = Key(1.0, "cm/s", at_least=1e-6)  # the flow rate, for each area of the inlet
    current_density = Key(200, "mA/cm^2", at_least=1e-9)  # at the membrane
    inlet_concentration = Key(750, "mol/m^3", at_least=1e-3)  # of the reactant
    total_concentration = Key(1500, "mol/m^3")  # of the reactant and its product
    porosity = Key(0.92, at_least=0.01, at_most=1)
    permeability = Key(1e-10, "m^2")
    channel_permeability = Key(2e-8, "m^2")  # h² / 12 for a slit of half a millimetre
    specific_area = Key(3e4, "1/m")
    solid_conductivity = Key(300, "S/m")  # effective, as is the next
    ionic_conductivity = Key(30, "S/m")
    viscosity = Key(4.9, "mPa s")
    diffusivity = Key(2.4e-10, "m^2/s")
    rate_constant = Key(1.7e-7, "m/s")
    film_coefficient = Key(1.6e-4)  # k_m = this × |u|^0.4, in SI units
    temperature = Key(25, "degC")
    pump_efficiency = Key(0.7, at_least=0.01, at_most=1)

    concentration = Unknown("mol/m³")
    pressure = Unknown("Pa")
    solid_potential = Unknown("V")
    liquid_potential = Unknown("V")

    objective_name, objective_unit = "power lost", "W/m"

    def darcy(self, problem, inlet, outlet):
        """u = −(k / μ) ∇p and ∇·u = 0, at a given flow rate. Returns u."""
        p, q, rho = self.pressure, problem.test(self.pressure), problem.density
        drag = rho / self.permeability + (1 - rho) / self.channel_permeability
        u = -grad(p) / (self.viscosity * drag)
        problem.fix(p, outlet, 0)
        problem.solve(-dot(u, grad(q)) * problem.dx - self.velocity * q * inlet, p)
        return u

    def rate(self, speed):
        """The current for each area of fibre: Butler-Volmer's law behind a diffusion film."""
        c_in, total = self.inlet_concentration, self.total_concentration
        exchange = FARADAY * self.rate_constant * sqrt(c_in * (total - c_in))
        overpotential = self.solid_potential - self.liquid_potential
        growth = exp(FARADAY * overpotential / (2 * GAS_CONSTANT * self.temperature))
        forward, backward = growth / c_in, 1 / (growth * (total - c_in))
        film = FARADAY * self.film_coefficient * speed**0.4
        drive = self.concentration * forward - (total - self.concentration) * backward
        return exchange * drive / (1 + exchange * (forward + backward) / film)

    def pose(self, problem):
        inlet, outlet, dx = problem.boundary("left"), problem.boundary("right"), problem.dx
        u, rho = self.darcy(problem, inlet, outlet), problem.density
        speed = sqrt(dot(u, u) + (1e-4 * self.velocity) ** 2)
        reaction = self.specific_area * (rho + FLOOR) * self.rate(speed)
        pores = 1 - rho + rho * self.porosity

        # The reactant. What enters is given, and the outlet lets out what the flow brings to it.
        # Testing along the streamlines too (SUPG) keeps the solution from wiggling.
        c, w = self.concentration, problem.test(self.concentration)
        change = dot(u, grad(c)) + reaction / FARADAY
        upwind = problem.cell_size / (2 * speed) * dot(u, grad(w))
        diffusion = self.diffusivity * pores**1.5 * dot(grad(c), grad(w))
        species = (change * (w + upwind) + diffusion) * dx
        species += self.velocity * (c - self.inlet_concentration) * w * inlet
        problem.initial(c, self.inlet_concentration)

        # The two potentials. The current leaves evenly through the membrane.
        solid, liquid = self.solid_potential, self.liquid_potential
        v1, v2 = problem.test(solid), problem.test(liquid)
        sigma = self.solid_conductivity * (rho + FLOOR) ** 1.5
        kappa = self.ionic_conductivity * (pores / self.porosity) ** 1.5
        ohmic = sigma * dot(grad(solid), grad(v1)) + kappa * dot(grad(liquid), grad(v2))
        charge = (ohmic + reaction * (v1 - v2)) * dx + self.current_density * v2 * problem.membrane
        problem.fix(solid, problem.collector, 0)
        problem.solve(species + charge, c, solid, liquid)

        electrical = -self.current_density * liquid * problem.membrane
        pumping = self.velocity * self.pressure / self.pump_efficiency * inlet
        problem.minimise(electrical + pumping)
        problem.report("overpotential_V", -liquid * problem.membrane, per=1 * problem.membrane)
        problem.report("pressure_drop_Pa", self.pressure * inlet, per=1 * inlet)
        outflow = dot(u, problem.normal)
        problem.report("outlet_mol_per_m3", c * outflow * outlet, per=outflow * outlet)
