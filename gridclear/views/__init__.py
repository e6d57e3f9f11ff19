"""How a result is shown: as text, in a notebook, as a report and as figures."""
