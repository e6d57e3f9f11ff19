"""`gridclear cases`."""

from gridclear.cli import options, output


def command(json: options.Json = False) -> None:
    """List the bundled cases."""
    from cases.loading import bundled_cases

    table = bundled_cases()
    if json:
        output.show_json(table.to_dict("index"))
    else:
        output.show_table("Bundled cases", table, max_rows=None)
