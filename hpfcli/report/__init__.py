"""What is shown: terminal tables, plots and the HTML report."""
