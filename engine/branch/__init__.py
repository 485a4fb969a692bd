"""The branch method: fixed-branch reduction, then one layer for each branch variable."""
