"""The part of MATLAB that case files use: tables, arithmetic and assignment.

There are no loops and no calls beyond a fixed list of pure functions, so a file can only
describe data. Anything else is refused by line number.
"""
