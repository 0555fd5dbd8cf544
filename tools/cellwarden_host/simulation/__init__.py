"""Running a protector without a board: the engines, what they run on, and replaying logs."""
