"""`python -m gridclear`."""

from gridclear.cli import main

if __name__ == "__main__":
    main()
