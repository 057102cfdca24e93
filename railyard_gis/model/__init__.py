"""The model of docs/model.md, on plain arrays: its data, its rules and the cost of a solution."""
