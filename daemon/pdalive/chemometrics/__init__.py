"""The mathematics, on arrays alone: no file, socket, database or clock."""
