"""`gridclear record`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import gridclear
from gridclear.cli import options, output
from gridclear.cli.options import flag
from gridclear.cli.running import ending_on_request


def command(
    stream: Annotated[str, flag("URL", "tcp://HOST:PORT or udp://HOST:PORT.")],
    seconds: Annotated[float, flag("N", "Read for so long, or until Ctrl-C.")],
    out: Annotated[Path, flag("FILE", "Write the recording here, as CSV, TSV, xlsx or Parquet.")],
    idcode: options.Idcode = None,
    json: options.Json = False,
) -> None:
    """Save a C37.118 stream as a recording, under the stream's own names."""
    with ending_on_request() as request:
        table = gridclear.record(stream, seconds, out=out, idcode=idcode, until=request.is_made)
    health = table.attrs["health"]
    if json:
        output.show_json(
            {"frames": len(table), "columns": table.shape[1], "stream": asdict(health)}
        )
    else:
        output.say(f"{table.shape[1]:,} columns. {health}")
    output.say_written(out)
