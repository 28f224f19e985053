"""How ``bplib build`` runs, checks and renders. No notebook imports from here."""
