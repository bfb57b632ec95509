"""The five papers, each as experiments, figures and a table of claims."""
