"""Each record in short: `as_text` for a terminal, and `as_html` for a notebook."""
