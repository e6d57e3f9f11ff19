"""PSS/E: RAW and RAWX cases, contingency lists, and the scenarios of the GO Competition."""
