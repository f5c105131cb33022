"""Where an answer comes from: a table or a simulation. JAX is imported only once it is needed."""
