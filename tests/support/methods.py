"""Put every method through the same tests, whatever it needs of F."""

from scipy import sparse

from dlra_app.core import integrator_names
from dlra_app.core.integrators import traits_by_name

EXPLICIT = [name for name in integrator_names() if traits_by_name(name).explicit]


def all_explicit(ode, name):
    """The same equation, with a stiff part of zero if the method is implicit, which suits any."""
    if name in EXPLICIT:
        return ode
    m, n = ode.shape
    return ode.replace(stiff=[(sparse.csr_array((m, m)), sparse.eye_array(n))])
