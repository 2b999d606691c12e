"""The equations of BioCarbon BCR0001 v5.0, and of the CDM tools that it borrows."""
