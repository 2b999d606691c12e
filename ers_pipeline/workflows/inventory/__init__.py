"""Field inventories: tables of plots or trees in, means and sampling plans out."""
