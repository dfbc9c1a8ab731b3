"""Tables for terminals, spreadsheets and papers."""
