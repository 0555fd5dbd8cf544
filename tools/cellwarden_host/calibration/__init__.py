"""Making a board agree with a multimeter: the terms, their fit, the readings and the backups."""
