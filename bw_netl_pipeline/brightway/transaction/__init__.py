"""Write to Brightway's files, all or nothing."""
