"""The page for planners: its files in `static/`, and the routes that only it uses."""
