"""Interactive maps, static figures and the formation plan workbook."""
