"""Everything that only a solve needs: presolve, the engines, and what runs them."""
