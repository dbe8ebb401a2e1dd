"""The three problems, each as populations on one side and a demand on the other."""
