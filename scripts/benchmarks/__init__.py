"""The races behind docs/performance.md. `scripts/benchmark` runs them."""
