"""First guesses, from which the solvers reach the different minima."""
