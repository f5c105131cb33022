"""Finite samples: simulated or supplied series, and a rule or any other statistic on them."""
