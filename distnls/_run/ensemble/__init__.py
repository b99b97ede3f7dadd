"""An ensemble in its folder."""
