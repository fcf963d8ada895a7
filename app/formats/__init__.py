"""Tables in; CSV and charts out."""
