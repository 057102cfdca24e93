"""Choose the plans that hold under several forecasts of demand."""
