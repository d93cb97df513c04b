"""Each module is one component: its parameters, constraints and cost, real-time step and output columns."""
