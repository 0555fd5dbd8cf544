"""The boards: their files, their GPIO rules, what is flashed to them and what they print."""
