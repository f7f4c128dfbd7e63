"""From stored results to claims, figures and the report. Nothing here imports JAX."""
