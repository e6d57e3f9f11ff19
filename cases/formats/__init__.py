"""Readers and writers of case files, one folder for each family of formats."""
