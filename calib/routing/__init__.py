"""Where an answer comes from: a table or a simulation. JAX is imported only once it is needed."""

import os

# Modules that have moved, but that released pickles name, still import from their old place.
__path__.append(os.path.join(os.path.dirname(__file__), os.pardir, "released", "routing"))
