"""Maximum likelihood fits of claim sizes, claim counts and copulas."""
