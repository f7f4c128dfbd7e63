"""Proofs that the loss is strongly convex on a ball, for one instance."""
