"""The paper's quantities, bounds and theorems, evaluated for one instance."""
