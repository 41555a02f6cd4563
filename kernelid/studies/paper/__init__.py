"""What only the paper's study has: its tables, the experiments on its theory, its figures and its claims."""
