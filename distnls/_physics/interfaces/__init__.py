"""What a term declares and does. The rest of the package knows the terms only through these."""
