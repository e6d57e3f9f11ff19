"""Two ways to solve the Pyomo model: HiGHS directly, or any solver that Pyomo knows."""
