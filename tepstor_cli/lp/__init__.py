"""Solving days: held rows and sites, pricing and cuts; by the simplex method, or by our barrier."""
