"""The methods of arXiv 2510.14696: multicut, trust region, extensive form, and its lower bound."""
