"""Linearising again at the cleared dispatch, until the dispatch stops moving."""
