"""gridclear's clearing times beside Egret's and PyPSA's: python -m benchmarks.speed"""
