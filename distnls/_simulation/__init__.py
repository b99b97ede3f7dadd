"""The evolving field, its schedule and its guards."""
