"""What the paper defines: problem, plan, objective and constraints. No algorithm, clock, robot or file."""
