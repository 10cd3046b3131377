"""The fastest route: one density fit serves Coulomb's integrals and the correlator's, in the molecule's point group."""
