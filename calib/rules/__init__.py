"""The statistics U_n and Ũ_n on data, and on simulated series like the data. No JAX."""

import os

# Modules that have moved, but that released pickles name, still import from their old place.
__path__.append(os.path.join(os.path.dirname(__file__), os.pardir, "released", "rules"))
