"""The input of a study (yards, demand, plans, network, settings): read, checked and saved."""
