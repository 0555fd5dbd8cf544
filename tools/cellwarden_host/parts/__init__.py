"""The protection ICs: their catalogue, their datasheet limits and how a user configures one."""
