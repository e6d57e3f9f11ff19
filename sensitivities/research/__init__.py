"""Methods of the papers that the market does not use: the Jacobian, and generalized ISFs."""
