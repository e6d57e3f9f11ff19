"""The RTS-GMLC test system, in the layout that NREL publishes at github.com/GridMod/RTS-GMLC."""
