"""The formulas of BioCarbon BCR0001, and of the CDM tools that it borrows."""
