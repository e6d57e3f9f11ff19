"""A Pyomo model with linear rows and separable quadratic costs, solved by HiGHS's dual simplex."""
