"""Each engine turns a portfolio into a loss distribution. `select` picks one."""
