"""From a YAML file to checked points. Nothing here imports JAX."""
