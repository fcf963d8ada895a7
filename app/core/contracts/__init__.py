"""What a cover pays of a loss."""
