"""Teaching a station in the browser: a thin layer over the commands (docs/teaching.md)."""
